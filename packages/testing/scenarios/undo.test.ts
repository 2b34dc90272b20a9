import { describe, expect, test } from 'vitest'
import { check, collection, defineSchema, field, op, type PatchOf } from '../../client/node.js'
import { device, follow, pair, times, TINY } from './rig.js'

const schema = defineSchema({
  things: collection({
    text: field.string(),
    state: field.enum(['open', 'done']).default('open'),
    note: field.string().optional(),
    number: field.number().nullable(),
    flag: field.boolean(),
    date: field.date().optional(),
    big: field.bigint(),
    bytes: field.bytes(),
    json: field.json<number[]>(),
    ref: field.ref('things'),
    count: field.counter({ decimals: 1 }),
    views: field.counter({ growOnly: true }),
    set: field.set(field.string()),
    multi: field.multi(field.string()),
    map: field.map(field.number()),
    counts: field.map(field.counter()),
    nested: field.map(field.map(field.set(field.string()))),
    sum: field.custom({ initial: 0, merge: (local, old, remote) => local + remote - old }),
  }),
  pairs: collection(
    { a: field.number(), b: field.number() },
    { checks: { order: check('a', '>', 'b') } },
  ),
})
type Patch = PatchOf<typeof schema, 'things'>
const START = {
  id: 'x',
  text: 'start',
  number: 1,
  flag: false,
  date: new Date(1),
  big: 1n,
  bytes: Uint8Array.of(1),
  json: [1],
  ref: 'x',
  count: 5.5,
  set: ['a', 'b'],
  multi: ['m', 'n'],
  map: { p: 1, q: 2 },
  counts: { k: 5 },
  nested: { p: { q: ['r'] } },
  sum: 10,
}

/** B made the record, so that A has nothing to undo but what a test writes. */
async function started() {
  const devices = pair(schema)
  const { a, b, network } = devices
  await b.collections.things.insert(START)
  await network.settled()
  const [here, there] = [a.collections.things, b.collections.things]
  async function shown() {
    await network.settled()
    expect(await there.get('x')).toEqual(await here.get('x'))
    return here.get('x')
  }
  return { ...devices, here, there, shown }
}

test('undo and redo step through edits of every field type, on every device', async () => {
  const { a, here, shown } = await started()
  const patches: Patch[] = [
    { text: 'new', state: 'done', number: null, flag: true, big: 2n, ref: 'y' },
    { note: 'was absent', date: op.unset(), bytes: Uint8Array.of(2), json: [2] },
    { count: op.increment(0.1), set: op.all(op.add('a', 'c'), op.remove('b')), multi: 'o' },
    { map: op.all(op.at('p', 9), op.at('new', 3), op.removeKey('q')), sum: 12 },
    { counts: op.all(op.at('k', op.increment()), op.at('new', op.increment(2))) },
    { nested: op.all(op.at('p', op.at('q', op.add('s'))), op.at('t', op.at('u', op.add('v')))) },
    { counts: op.removeKey('k'), nested: op.removeKey('p'), views: op.increment(3) },
    { count: op.reset(), set: op.reset(), multi: op.reset(), map: op.reset(), views: op.reset() },
  ]
  const states = [await shown()]
  for (const patch of patches) states.push(await here.update('x', patch).then(shown))
  states.push(await here.delete('x').then(shown))
  for (let round = 0; round < 2; round++) {
    for (const state of states.slice(0, -1).reverse())
      expect([await a.undo(), await shown()]).toEqual([true, state])
    expect(await a.undo()).toBe(false)
    for (const state of states.slice(1))
      expect([await a.redo(), await shown()]).toEqual([true, state])
    expect(await a.redo()).toBe(false)
  }
})

test('a transaction, a bulk insert and a draft are one step each, and a new write ends redo', async () => {
  const db = device(schema, { tuning: TINY })
  const { pairs } = db.collections
  const count = await follow(pairs.count())
  await pairs.insertMany(times(1200, (i) => ({ id: `${i}`, a: 2, b: 1 })))
  await db.transaction(({ pairs }) => times(2, (i) => void pairs.delete(`${i}`)))
  const draft = db.draft()
  for (const id of ['p', 'q', 'r']) await draft.collections.pairs.insert({ id, a: 2, b: 1 })
  await draft.commit()
  await db.compact()
  const steps = []
  for (const step of [db.undo, db.undo, db.undo, db.redo])
    steps.push(await step().then(() => count.at(-1)))
  expect(steps).toEqual([1198, 1200, 0, 1200])
  await pairs.update('5', { a: 3 })
  expect(await db.redo()).toBe(false)
})

test('undo passes over writes that failed or changed nothing, and need not wait for a save', async () => {
  const { a, here, shown } = await started()
  void here.update('x', { text: 'one' })
  void here.update('x', { text: 'two' })
  void here.update('x', { text: 'two' })
  here.update('missing', { text: '' }).catch(() => {})
  await a.undo()
  expect((await shown())?.text).toBe('one')
})

describe("undo never takes back someone else's later edit", () => {
  // oxfmt-ignore
  const cases: [string, mine: Patch, theirs: Patch, undone: object][] = [
    ['a plain field', { text: 'mine', flag: true }, { text: 'theirs' }, { text: 'theirs', flag: false }],
    ['a counter', { count: op.increment(2) }, { count: op.increment(10) }, { count: 15.5 }],
    ['a counter that they reset', { count: op.increment(2) }, { count: op.reset() }, { count: 0 }],
    ['a counter that I reset', { count: op.reset() }, { count: op.increment() }, { count: 6.5 }],
    ['a set', { set: op.all(op.add('mine'), op.remove('a')) }, { set: op.add('theirs') }, { set: ['a', 'b', 'theirs'] }],
    ['a member that they added again', { set: op.add('c') }, { set: op.all(op.remove('c'), op.add('c')) }, { set: ['a', 'b', 'c'] }],
    ['a multi', { multi: 'mine' }, { multi: 'theirs' }, { multi: ['theirs'] }],
    ['a map', { map: { p: 7, q: 7 } }, { map: op.at('p', 8) }, { map: { p: 8, q: 2 } }],
    ['a key that they removed', { map: op.at('p', 7) }, { map: op.removeKey('p') }, { map: { q: 2 } }],
    ['a key that they set again', { map: op.removeKey('p') }, { map: op.at('p', 8) }, { map: { p: 8, q: 2 } }],
    ['a new counter in a map', { counts: op.at('n', 2) }, { counts: op.at('n', op.increment()) }, { counts: { k: 5, n: 1 } }],
    ['a counter whose key they removed', { counts: op.at('k', op.increment()) }, { counts: op.removeKey('k') }, { counts: {} }],
    ['a custom field', { sum: 12 }, { sum: 15 }, { sum: 13 }],
  ]
  test.each(cases)('%s', async (_, mine, theirs, undone) => {
    const { a, here, there, shown } = await started()
    const before = await shown()
    await here.update('x', mine).then(shown)
    await there.update('x', theirs).then(shown)
    await a.undo()
    expect(await shown()).toEqual({ ...before, ...undone })
  })

  test('nor does redo', async () => {
    const { a, here, there, shown } = await started()
    await here.update('x', { text: 'mine', flag: true })
    await a.undo().then(shown)
    await there.update('x', { text: 'theirs' }).then(shown)
    await a.redo()
    expect(await shown()).toMatchObject({ text: 'theirs', flag: true })
  })

  test('a record that they deleted stays deleted', async () => {
    const { a, here, there, shown } = await started()
    await here.update('x', { text: 'mine' }).then(shown)
    await there.delete('x').then(shown)
    await a.undo()
    expect(await shown()).toBeNull()
  })

  test('a record that they made again stays theirs', async () => {
    const { a, here, there, shown } = await started()
    await here.delete('x').then(shown)
    const theirs = await there.insert({ ...START, text: 'theirs', count: 1 }).then(shown)
    await a.undo()
    expect(await shown()).toEqual(theirs)
  })

  test('a record that they edited outlasts the undo of its insert', async () => {
    const { a, here, there, shown } = await started()
    await here.insert({ ...START, id: 'y' }).then(shown)
    await there.update('y', { text: 'theirs' }).then(shown)
    await a.undo().then(shown)
    expect((await there.get('y'))?.text).toBe('theirs')
  })

  test('an undo that would break a check does not block the steps before it', async () => {
    const { a, b, here, shown } = await started()
    await b.collections.pairs.insert({ id: 'p', a: 10, b: 1 }).then(shown)
    await here.update('x', { text: 'mine' })
    await a.collections.pairs.update('p', { a: 100 }).then(shown)
    await b.collections.pairs.update('p', { b: 50 }).then(shown)
    await Promise.allSettled([a.undo(), a.undo()])
    expect((await shown())?.text).toBe('start')
    expect(await b.collections.pairs.get('p')).toMatchObject({ a: 100, b: 50 })
  })
})
