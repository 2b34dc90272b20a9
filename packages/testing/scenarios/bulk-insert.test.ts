import { expect, test } from 'vitest'
import { collection, defineSchema, field } from '../../client/node.js'
import { device, failure, pair, times } from './rig.js'

const schema = defineSchema({
  things: collection(
    {
      text: field.string(),
      size: field.number().default(7),
      when: field.date().nullable().optional(),
      data: field.json<unknown>().optional(),
      votes: field.counter(),
    },
    { indexes: [['size', 'text']] },
  ),
})

/** More than one slice, so that the engine prepares them as they come. */
const COUNT = 1500
const AWKWARD = [',"edits":', '"}},', 'a,', '\n', '\t', '\\', '\ud800', 'ü ~!', '']
const records = (change: (index: number) => object = () => ({})) =>
  times(COUNT, (i) => ({
    id: `${(i * 77) % COUNT}${AWKWARD[i % AWKWARD.length]}`,
    text: AWKWARD[(i >> 2) % AWKWARD.length]!,
    size: i % 5,
    ...change(i),
  }))

test.each<[string, (index: number) => object]>([
  ['awkward strings', () => ({})],
  ['defaults', (i) => (i % 2 ? { size: undefined } : {})],
  ['null, dates and JSON', (i) => ({ when: i % 2 ? null : new Date(i), data: { edits: [i] } })],
  ['numbers that JSON lacks', (i) => ({ size: [-0, Infinity, -Infinity][i % 3] })],
  ['a counter in a late slice', (i) => (i === 1400 ? { votes: 3 } : {})],
])('with %s, it stores and syncs what single inserts do', async (_, change) => {
  const [single, { a, b, network }] = [device(schema), pair(schema)]
  await single.transaction(({ things }) => records(change).forEach((one) => things.insert(one)))
  await a.collections.things.insertMany(records(change))
  await network.settled()
  for (const query of [{}, { orderBy: [{ size: 'desc' }, { text: 'desc' }], limit: 99 }] as const) {
    const expected = await single.collections.things.query(query).get()
    expect(expected).toHaveLength(query.limit ?? COUNT)
    expect(await a.collections.things.query(query).get()).toStrictEqual(expected)
    expect(await b.collections.things.query(query).get()).toStrictEqual(expected)
  }
})

test('an id that exists refuses all of it, and a deleted one starts again', async () => {
  const { things } = device(schema).collections
  const { id, text } = records()[1234]!
  await things.insert({ id, text: 'first', votes: 2 })
  expect(await failure(() => things.insertMany(records()))).toMatchObject({
    code: 'already-exists',
  })
  expect(await things.count().get()).toBe(1)
  await things.delete(id)
  await things.insertMany(records())
  expect(await things.count().get()).toBe(COUNT)
  expect(await things.get(id)).toMatchObject({ text, votes: 0 })
})

test('its defaults lose to an explicit value, and it can be undone', async () => {
  const { a, b, apart } = pair(schema)
  const { id } = records()[3]!
  await apart(async () => {
    await b.collections.things.insert({ id, text: 'earlier', size: 1 })
    await a.collections.things.insertMany(records(() => ({ size: undefined })))
  })
  expect(await a.collections.things.get(id)).toMatchObject({ size: 1 })
  await a.undo()
  expect(await a.collections.things.query({}).get()).toMatchObject([{ id, size: 1 }])
})
