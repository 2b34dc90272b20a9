import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { collection, defineSchema, field, op } from '../client/index.js'
import { createNetwork } from './index.js'

const schema = defineSchema({
  notes: collection({ text: field.string().default(''), votes: field.counter() }),
})

function start(options?: Parameters<typeof createNetwork>[1]) {
  const network = createNetwork(schema, options)
  onTestFinished(network.close)
  return { ...network, a: network.open(), b: network.open(), c: network.open() }
}

type Db = ReturnType<typeof start>['a']
const idsOn = async (db: Db) => (await db.collections.notes.query().get()).map(({ id }) => id)

describe.each([
  ['peers', {}],
  ['a server', { authorize: () => true }],
])('with %s', (_, options) => {
  test('a partition holds writes back until it is healed', async () => {
    const { a, b, c, partition, heal, settled } = start(options)
    await settled()
    partition(a)
    await a.collections.notes.insert({ id: 'a' })
    await b.collections.notes.insert({ id: 'b' })
    await settled()
    expect(await Promise.all([a, b, c].map(idsOn))).toEqual([['a'], ['b'], ['b']])
    heal()
    await settled()
    for (const db of [a, b, c]) expect(await idsOn(db)).toEqual(['a', 'b'])
  })

  test('settled covers writes that nobody awaited, and devices that have just opened', async () => {
    const { a, b, open, settled } = start(options)
    void a.collections.notes.upsert({ id: 'n', votes: op.increment() })
    void b.collections.notes.upsert({ id: 'n', votes: op.increment() })
    const late = open()
    await settled()
    expect((await late.collections.notes.get('n'))?.votes).toBe(2)
  })

  test('settled passes over paused and closed devices', async () => {
    const { a, b, c, open, settled } = start(options)
    const d = open()
    await settled()
    b.sync.pause()
    await c.close()
    await a.collections.notes.insert({ id: 'a' })
    await settled()
    expect([await idsOn(b), await idsOn(d)]).toEqual([[], ['a']])
    b.sync.resume()
    await settled()
    expect(await idsOn(b)).toEqual(['a'])
  })

  test('under fake timers the later call wins, unless a clock is skewed', async () => {
    vi.useFakeTimers()
    onTestFinished(() => void vi.useRealTimers())
    const { a, b, partition, heal, skew, settled } = start(options)
    const race = async (first: Db, second: Db, id: string) => {
      partition(a, b)
      await first.collections.notes.insert({ id, text: 'first' })
      await second.collections.notes.insert({ id, text: 'second' })
      heal()
      await settled()
      return (await a.collections.notes.get(id))?.text
    }
    expect([await race(a, b, '1'), await race(b, a, '2')]).toEqual(['second', 'second'])
    skew(a, 60_000)
    expect(await race(a, b, '3')).toBe('first')
  })
})

test('peers in one group of a partition still reach each other', async () => {
  const { a, b, c, partition, settled } = start()
  partition([a, b])
  await a.collections.notes.insert({ id: 'a' }).synced()
  await settled()
  expect([await idsOn(b), await idsOn(c)]).toEqual([['a'], []])
})

test('a heal reconnects to the server without waiting for a back-off', async () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const { a, b, partition, heal, settled } = start({ authorize: () => true })
  await settled()
  partition(a)
  const write = a.collections.notes.insert({ id: 'a' })
  await write
  await settled()
  heal()
  await write.synced()
  await b.sync.settled()
  expect(await idsOn(b)).toEqual(['a'])
})

test("the hook judges each device's user", async () => {
  const { open } = start({ authorize: ({ user }) => user === 'editor' || 'Editors only.' })
  await open({ user: 'editor' }).collections.notes.insert({}).synced()
  await expect(open({ user: 'guest' }).collections.notes.insert({}).synced()).rejects.toMatchObject(
    { code: 'rejected', message: expect.stringContaining('Editors only.') },
  )
})

test('a database of another network is refused, and the partition stays', async () => {
  const { a, b, partition, settled } = start()
  partition(a)
  expect(() => partition(start().a)).toThrow(/not of this network/)
  await a.collections.notes.insert({})
  await settled()
  expect(await idsOn(b)).toEqual([])
})
