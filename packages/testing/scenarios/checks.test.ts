import { describe, expect, test } from 'vitest'
import { check, collection, defineSchema, field, op } from '../../client/node.js'
import { failure, follow, heard, ids, pair, ROUTES } from './rig.js'

const numbers = { a: field.number(), b: field.number() }
const schema = defineSchema({
  pairs: collection(
    { ...numbers, note: field.string().default('') },
    { checks: { order: check('a', '>', 'b') }, indexes: [['a']] },
  ),
  chains: collection(
    { ...numbers, c: field.number() },
    { checks: { ab: check('a', '>', 'b'), bc: check('b', '>', 'c') } },
  ),
  sums: collection(numbers, { checks: { fits: check(['a', 'b'], ({ a, b }) => a + b <= 10) } }),
  spans: collection(
    { start: field.date().optional(), due: field.date().optional() },
    { checks: { order: check('start', '<=', 'due') } },
  ),
})

test('a local violation is refused, and only the end of a transaction is judged', async () => {
  const { a } = pair(schema)
  const { pairs, sums } = a.collections
  await pairs.insert({ id: 'x', a: 1000, b: 1 })
  const error = await failure(() => pairs.update('x', { b: 1000, note: 'lost' }))
  expect([error.code, error.message]).toEqual([
    'check-failed',
    expect.stringMatching(/pairs.*order/),
  ])
  expect(
    (
      await failure(() =>
        pairs.insertMany([
          { a: 2, b: 1 },
          { a: 1, b: 2 },
        ]),
      )
    ).code,
  ).toBe('check-failed')
  expect((await failure(() => sums.insert({ a: 6, b: 6 }))).code).toBe('check-failed')
  expect(await pairs.query().get()).toEqual([{ id: 'x', a: 1000, b: 1, note: '' }])
  await a.transaction(({ pairs }) => {
    pairs.update('x', { b: 2000 })
    pairs.update('x', { a: 3000 })
  })
  expect(await pairs.get('x')).toMatchObject({ a: 3000, b: 2000 })
})

test('a check on a counter is refused with the schema', async () => {
  const fields = { spent: field.counter(), budget: field.number() }
  const checks = { within: check('spent', '<=', 'budget') } as never
  const error = await failure(() => defineSchema({ teams: collection(fields, { checks }) }))
  expect([error.code, error.message]).toEqual(['invalid-schema', expect.stringContaining('spent')])
})

describe.each(ROUTES)('%s', (_, route) => {
  async function edited(first: number, later: number) {
    const devices = pair(schema, route)
    const { a, b, apart } = devices
    await a.collections.pairs.insert({ id: 'x', a: 1000, b: 1 })
    await apart(async () => {
      await a.collections.pairs.update('x', { a: first, note: 'unchecked' })
      await b.collections.pairs.update('x', { b: later })
    })
    return devices
  }

  test('a merge that breaks a check shows the later valid values everywhere, and sync goes on', async () => {
    const { a, b, network } = await edited(100, 500)
    const newcomer = network.open()
    await a.collections.pairs.insert({ id: 'y', a: 2, b: 1 })
    await network.settled()
    for (const db of [a, b, newcomer]) {
      const { pairs } = db.collections
      expect(await pairs.get('x')).toEqual({ id: 'x', a: 1000, b: 500, note: 'unchecked' })
      expect((await pairs.inspect('x'))?.repaired).toEqual(['order'])
      expect(ids(await pairs.query({ where: { a: { in: [2, 1000] } } }).get())).toEqual(['x', 'y'])
      expect(await pairs.count({ where: { a: 100 } }).get()).toBe(0)
      expect((await db.status.get()).unsynced).toBe(0)
    }
  })

  test('concurrent edits that pass together are both kept', async () => {
    const { a, b } = await edited(600, 500)
    for (const { collections } of [a, b]) {
      expect(await collections.pairs.get('x')).toMatchObject({ a: 600, b: 500 })
      expect((await collections.pairs.inspect('x'))?.repaired).toEqual([])
    }
  })

  test('an edit of a repaired record starts from what it shows', async () => {
    const { a, b, network } = await edited(100, 500)
    expect((await failure(() => a.collections.pairs.update('x', { a: 100 }))).code).toBe(
      'check-failed',
    )
    await a.collections.pairs.update('x', { b: 50 }, { ifLocal: { a: 1000 } })
    await network.settled()
    for (const { collections } of [a, b]) {
      expect(await collections.pairs.get('x')).toMatchObject({ a: 1000, b: 50 })
      expect((await collections.pairs.inspect('x'))?.repaired).toEqual([])
    }
  })

  test('shared fields, predicates, absent values and double inserts all hold after a merge', async () => {
    const { a, b, apart } = pair(schema, route)
    const [here, there] = [a.collections, b.collections]
    const errors = heard(a, 'error')
    await here.chains.insert({ id: 'x', a: 100, b: 50, c: 1 })
    await here.sums.insert({ id: 'x', a: 1, b: 1 })
    await here.spans.insert({ id: 'x' })
    const sums = await follow(here.sums.record('x'))
    await apart(async () => {
      await here.chains.update('x', { b: 10 })
      await there.chains.update('x', { a: 60, c: 40 })
      await here.sums.update('x', { a: 9 })
      await there.sums.update('x', { b: 8 })
      await here.spans.update('x', { start: new Date(9) })
      await there.spans.update('x', { due: new Date(2) })
      await here.spans.insert({ id: 'y', start: new Date(9) })
      await there.spans.insert({ id: 'y', due: new Date(2) })
    })
    for (const { chains, sums, spans } of [here, there]) {
      expect(await chains.get('x')).toMatchObject({ a: 60, b: 50, c: 40 })
      expect(await sums.get('x')).toMatchObject({ a: 1, b: 8 })
      expect(await spans.query().get()).toEqual(['x', 'y'].map((id) => ({ id, due: new Date(2) })))
    }
    expect(sums.map((row) => row!.a + row!.b)).toEqual([2, 10, 9])
    await apart(() => here.spans.update('x', { due: op.unset() }))
    expect([await there.spans.get('x'), errors]).toEqual([{ id: 'x' }, []])
  })
})
