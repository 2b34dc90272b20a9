import { expect, test } from 'vitest'
import { check, collection, defineSchema, field, op } from '../../client/node.js'
import { failure, follow, ids, pair } from './rig.js'

const schema = defineSchema({
  issues: collection(
    {
      title: field.string().default(''),
      rank: field.number(),
      most: field.number().default(100),
      votes: field.counter(),
      labels: field.set(field.string()),
    },
    { indexes: [['rank']], checks: { bounded: check('rank', '<=', 'most') } },
  ),
})
const TOP = { orderBy: { rank: 'asc' }, limit: 3 } as const

async function started() {
  const devices = pair(schema)
  await devices.a.collections.issues.insertMany(
    [1, 2, 3, 4].map((rank) => ({ id: `${rank}`, rank })),
  )
  await devices.network.settled()
  const draft = devices.a.draft()
  const [here, there] = [devices.a.collections.issues, devices.b.collections.issues]
  return { ...devices, draft, drafted: draft.collections.issues, here, there }
}

test('a draft has its own queries, follows the live data, and commits as one write', async () => {
  const { a, network, draft, drafted, here, there } = await started()
  const [inside, outside] = [await follow(drafted.query(TOP)), await follow(there.query(TOP))]
  await drafted.insert({ id: 'new', rank: 2.5 })
  await drafted.delete('1')
  await drafted.update('4', { rank: 0, votes: op.increment(), labels: op.add('mine') })
  expect(ids(inside.at(-1))).toEqual(['4', '2', 'new'])
  expect(await drafted.count({ where: { rank: { lt: 3 } } }).get()).toBe(3)
  await network.settled()
  expect([ids(await here.query(TOP).get()), outside.length]).toEqual([['1', '2', '3'], 1])

  await there.update('4', { title: 'theirs', votes: op.increment(10), labels: op.add('theirs') })
  await there.delete('2')
  await network.settled()
  const merged = { id: '4', title: 'theirs', rank: 0, votes: 11, labels: ['mine', 'theirs'] }
  expect(inside.at(-1)).toMatchObject([merged, { id: 'new' }, { id: '3' }])

  network.partition(a)
  const [preview, heardSoFar] = [inside.at(-1), outside.length]
  await draft.commit()
  expect((await a.status.get()).unsynced).toBe(1)
  network.heal()
  await network.settled()
  expect(outside.slice(heardSoFar)).toEqual([preview])
})

test('a discarded draft leaves nothing, and two drafts do not see each other', async () => {
  const { a, draft, drafted, here } = await started()
  const other = a.draft()
  await drafted.delete('1')
  await other.collections.issues.update('1', { title: 'other' })
  draft.discard()
  expect((await failure(() => drafted.delete('2'))).code).toBe('closed')
  expect(await here.get('1')).toMatchObject({ title: '' })
  await other.commit()
  expect(await here.get('1')).toMatchObject({ title: 'other' })
})

test('an edit that fails adds nothing to the draft', async () => {
  const { draft, drafted, here } = await started()
  await drafted.update('1', { title: 'kept' })
  expect((await failure(() => drafted.update('9', { title: '' }))).code).toBe('not-found')
  expect((await failure(() => drafted.insert({ id: '2', rank: 1 }))).code).toBe('already-exists')
  expect((await failure(() => drafted.update('1', { rank: 101 }))).code).toBe('check-failed')
  await draft.commit()
  expect(await here.get('1')).toMatchObject({ title: 'kept', rank: 1 })
})

test('a commit that the live data no longer allows writes nothing, and revives nothing', async () => {
  const { network, draft, drafted, here, there } = await started()
  await drafted.update('1', { title: 'edited' })
  await drafted.update('2', { title: 'edited' })
  await there.delete('2')
  await network.settled()
  expect([await drafted.get('2'), (await drafted.get('1'))?.title]).toEqual([null, 'edited'])
  expect((await failure(() => draft.commit())).code).toBe('not-found')
  expect([await here.get('2'), (await here.get('1'))?.title]).toEqual([null, ''])
})
