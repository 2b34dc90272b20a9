import { expect, test } from 'vitest'
import { collection, defineSchema, field, op } from '../../client/node.js'
import { emptyDisk } from '../../engine/index.js'
import { device, exchange, failure, follow, heard, ids, serve, times, TINY } from './rig.js'

const oldFields = {
  title: field.string(),
  rank: field.number().default(0),
  state: field.enum(['open', 'done']).default('open'),
  note: field.string().optional(),
}
const OLD = defineSchema({ issues: collection(oldFields) })
const NEW = defineSchema({
  issues: collection(
    {
      name: field.string().storedAs('title'),
      rank: field.number().default(0),
      state: field.enum(['open', 'done', 'blocked']).default('open'),
      note: field.string().optional(),
      size: field.number().default(3),
      votes: field.counter(),
      tags: field.set(field.string()),
    },
    { indexes: [['rank'], ['size', 'name']] },
  ),
  comments: collection({ text: field.string() }),
})

test('new fields, collections, indexes and names work beside an old release', async () => {
  const [{ sync }, disk] = [await serve(), emptyDisk()]
  const [before, old] = [device(OLD, { sync, disk }), device(OLD, { sync })]
  await before.collections.issues.insert({ id: 'x', title: 'first' })
  await before.close()
  const upgraded = device(NEW, { sync, disk })
  const { issues, comments } = upgraded.collections
  const bySize = await follow(issues.query({ where: { size: 3 }, orderBy: { name: 'asc' } }))
  expect(bySize[0]).toMatchObject([{ id: 'x', name: 'first', size: 3, votes: 0, tags: [] }])
  await issues.update('x', { name: 'renamed', size: 8, votes: op.increment(), tags: ['t'] })
  await comments.insert({ id: 'c', text: 'new' })
  await exchange(upgraded, old)
  expect(await old.collections.issues.get('x')).toEqual({
    id: 'x',
    title: 'renamed',
    rank: 0,
    state: 'open',
  })
  await old.collections.issues.upsert({ id: 'x', title: 'from the old release' })
  await old.collections.issues.insert({ id: 'y', title: 'second' })
  await old.compact()
  await exchange(upgraded, old)
  expect(ids(bySize.at(-1))).toEqual(['y'])

  const viaOld = device(NEW)
  await viaOld.import(await old.export())
  for (const { collections } of [upgraded, viaOld]) {
    expect(await collections.issues.get('x')).toMatchObject({
      name: 'from the old release',
      size: 8,
      votes: 1,
      tags: ['t'],
    })
    expect(await collections.comments.get('c')).toEqual({ id: 'c', text: 'new' })
  }
})

test('indexes are right after a release without them has written, folded and compacted', async () => {
  const disk = emptyDisk()
  const ranks = new Map(times(40, (i) => [`i${i}`, i]))
  let next = device(NEW, { disk, tuning: TINY })
  await next.collections.issues.insertMany(
    [...ranks].map(([id, rank]) => ({ id, rank, name: id, size: 5 })),
  )
  for (const compacts of [false, true]) {
    await next.close()
    const old = device(OLD, { disk, tuning: TINY })
    for (const [id, rank] of [...ranks].filter((_, at) => at % 3 === 0)) {
      if (rank % 2) await old.collections.issues.delete(id).then(() => ranks.delete(id))
      else await old.collections.issues.update(id, { rank: ranks.set(id, -rank - 2).get(id) })
    }
    if (compacts) await old.compact()
    await old.close()
    next = device(NEW, { disk, tuning: TINY })
    const query = next.collections.issues.query({ orderBy: { rank: 'asc' }, limit: 99 })
    expect((await query.explain()).index).toEqual(['rank'])
    expect((await query.get()).map(({ id, rank }) => [id, rank])).toEqual(
      [...ranks].sort((a, b) => a[1] - b[1]),
    )
    expect(await next.collections.issues.count({ where: { size: 5 } }).get()).toBe(ranks.size)
  }
})

test('an old release keeps unknown values when it undoes a delete, or copies a file', async () => {
  const { sync } = await serve()
  const [next, old] = [device(NEW, { sync }), device(OLD, { sync })]
  await next.collections.issues.insert({ id: 'x', name: 'n', size: 8, votes: 2, tags: ['t'] })
  await next.collections.comments.insert({ id: 'c', text: 'new' })
  const whole = await next.collections.issues.get('x')
  await exchange(next, old)
  await old.collections.issues.delete('x')
  await old.undo()
  await exchange(next, old)
  expect(await next.collections.issues.get('x')).toEqual(whole)

  const [oldCopy, nextCopy] = [device(OLD, { space: 'copy' }), device(NEW, { space: 'copy' })]
  await oldCopy.import(await old.export(), { as: 'copy' })
  await nextCopy.import(await oldCopy.export())
  expect(await nextCopy.collections.issues.get('x')).toEqual(whole)
  expect(await nextCopy.collections.comments.count().get()).toBe(1)
})

test('a record that does not fit is kept, forwarded, left out and reported, until it fits', async () => {
  const { sync } = await serve()
  const [next, old] = [device(NEW, { sync }), device(OLD, { sync })]
  const errors = heard(old, 'error')
  const { issues } = old.collections
  await next.collections.issues.insertMany(['x', 'y'].map((id) => ({ id, name: id })))
  await exchange(next, old)
  const [rows, count] = [await follow(issues.query()), await follow(issues.count())]
  await next.collections.issues.update('x', { state: 'blocked' })
  await exchange(next, old)
  await old.compact()
  expect([
    ids(rows.at(-1)),
    count.at(-1),
    await issues.count().get(),
    await issues.get('x'),
  ]).toEqual([['y'], 1, 1, null])
  expect(errors).toMatchObject([
    { collection: 'issues', id: 'x', message: expect.stringContaining('state') },
  ])
  expect((await failure(() => issues.insert({ id: 'x', title: 'over it' }))).code).toBe(
    'already-exists',
  )
  const viaOld = device(NEW)
  await viaOld.import(await old.export())
  expect((await viaOld.collections.issues.get('x'))?.state).toBe('blocked')
  await next.collections.issues.update('x', { state: 'done' })
  await exchange(next, old)
  expect([ids(rows.at(-1)), count.at(-1)]).toEqual([['x', 'y'], 2])
})

const { title: _, ...untitled } = oldFields

test.each([
  [
    'a new required field',
    /issues\.owner.*default/,
    collection({ ...oldFields, owner: field.string() }),
  ],
  [
    'a rename without storedAs',
    /issues\.name.*storedAs/,
    collection({ ...untitled, name: field.string() }),
  ],
  ['a new type', /issues\.rank.*another name/, collection({ ...oldFields, rank: field.counter() })],
  [
    'an optional field made required',
    /issues\.note.*optional/,
    collection({ ...oldFields, note: field.string() }),
  ],
])(
  '%s is refused at open with the way out, unless no record is affected',
  async (_, message, issues) => {
    const disk = emptyDisk()
    const changed = defineSchema({ issues: issues as never })
    const old = device(OLD, { disk })
    await old.ready
    const empty = structuredClone(disk)
    await old.collections.issues.insert({ id: 'x', title: 'kept', rank: 1, state: 'done' })
    await old.close()
    const before = structuredClone(disk)
    const error = await failure(() => device(changed, { disk }).ready)
    expect([error.code, error.message]).toEqual(['invalid-schema', expect.stringMatching(message)])
    expect(disk).toEqual(before)
    await device(changed, { disk: empty }).ready
  },
)
