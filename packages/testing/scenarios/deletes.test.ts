import { describe, expect, test } from 'vitest'
import { statSync } from 'node:fs'
import { collection, defineSchema, field, op, openDatabase } from '../../client/node.js'
import { sqlite } from '../../server/index.js'
import {
  closing,
  device,
  exchange,
  heard,
  ids,
  pair,
  ROUTES,
  serve,
  temporaryFile,
  times,
  until,
} from './rig.js'

const schema = defineSchema({
  notes: collection(
    {
      text: field.string(),
      extra: field.string().optional(),
      votes: field.counter(),
      tags: field.set(field.string()),
    },
    { indexes: [['text']] },
  ),
})

describe.each(ROUTES)('%s', (_, route) => {
  test.each([false, true])(
    'a delete beats an offline edit (compacted: %s) (N1)',
    async (compacted) => {
      const { a, b, apart, network } = pair(schema, route)
      const errors = [heard(a, 'error'), heard(b, 'error')]
      await a.collections.notes.insertMany(['gone', 'kept'].map((id) => ({ id, text: '' })))
      await network.settled()
      network.partition(b)
      const witness = network.open()
      await a.collections.notes.delete('gone').synced()
      if (compacted) for (const db of [a, witness]) await network.settled().then(db.compact)
      expect((await a.stats()).tombstones).toBe(compacted ? 0 : 1)
      await b.transaction(({ notes }) => {
        for (const id of ['gone', 'kept'])
          notes.update(id, { text: 'edited', votes: op.increment() })
      })
      await b.collections.notes.insert({ id: 'new', text: 'made' })
      network.heal()
      await network.settled()
      for (const db of [a, b, witness]) {
        expect(
          await db.collections.notes.query({ orderBy: { text: 'asc' }, limit: 9 }).get(),
        ).toMatchObject([{ id: 'kept', text: 'edited', votes: 1 }, { id: 'new' }])
        expect((await db.stats()).records).toBe(2)
      }
      await apart(() => a.collections.notes.insert({ id: 'gone', text: 'again' }))
      expect(await b.collections.notes.get('gone')).toEqual({
        id: 'gone',
        text: 'again',
        votes: 0,
        tags: [],
      })
      expect(errors).toEqual([[], []])
    },
  )

  test('an insert that the delete had not seen survives it', async () => {
    const { a, b, apart } = pair(schema, route)
    await apart(async () => {
      await b.collections.notes.insert({ id: 'x', text: 'unseen' })
      await a.collections.notes.insert({ id: 'x', text: 'deleted', votes: 4 })
      await a.collections.notes.delete('x')
    })
    for (const db of [a, b])
      expect(await db.collections.notes.query().get()).toMatchObject([{ text: 'unseen', votes: 0 }])
  })
})

test('create, edit, delete and re-create arrive in every order, twice, and leave one record (N2)', async () => {
  const files: Blob[] = []
  /** Each step is made by a device of its own, which has seen the steps named. */
  const step = async (
    seen: number[],
    write: (db: ReturnType<typeof device<typeof schema>>) => unknown,
  ) => {
    const db = device(schema)
    for (const index of seen) await db.import(files[index]!)
    await write(db)
    files.push(await db.export())
  }
  await step([], (db) =>
    db.collections.notes.insert({ id: 'x', text: 'first', votes: 1, tags: ['a'] }),
  )
  await step([0], (db) => db.collections.notes.delete('x'))
  await step([1], (db) => db.collections.notes.insert({ id: 'x', text: 'second' }))
  await step([0], (db) =>
    db.collections.notes.update('x', { text: 'late', extra: 'e', votes: 9, tags: ['b'] }),
  )
  const orders = (rest: Blob[]): Blob[][] =>
    rest.length
      ? rest.flatMap((file) =>
          orders(rest.filter((f) => f !== file)).map((tail) => [file, ...tail]),
        )
      : [[]]
  for (const [index, order] of orders(files).entries()) {
    const db = device(schema)
    for (const file of [...order, ...order]) {
      await db.import(file)
      if (index % 2) await db.compact()
    }
    expect(await db.collections.notes.query().get()).toEqual([
      { id: 'x', text: 'second', votes: 0, tags: [] },
    ])
  }
})

test('a device drops its tombstones by itself once its peers have them', async () => {
  const { sync } = await serve()
  const db = device(schema, { sync, tuning: { foldEntries: 8 } })
  const made = await db.collections.notes.insertMany(times(2000, () => ({ text: '' })))
  await db.transaction(({ notes }) => made.forEach((id) => notes.delete(id))).synced()
  await until(async () => !(await db.stats()).tombstones)
  expect((await db.stats()).records).toBe(0)
})

function sizeOf(file: string) {
  const sizes = ['', '-wal'].map(
    (end) => statSync(file + end, { throwIfNoEntry: false })?.size ?? 0,
  )
  return sizes[0]! + sizes[1]!
}

test('after 100,000 inserts and deletes, compaction leaves under 5%, and a device that was away revives nothing', async () => {
  const storage = temporaryFile()
  const [a, away] = [closing(openDatabase({ name: 'test', schema, storage })), device(schema)]
  const { notes } = a.collections
  const all = times(100_000, (i) => `n${i}`)
  await notes.insertMany(['kept', ...all.slice(0, 10)].map((id) => ({ id, text: id })))
  await away.import(await a.export())
  await away.collections.notes.update('n1', { text: 'edited' })
  await away.collections.notes.update('kept', { text: 'edited' })
  await notes.insertMany(all.slice(10).map((id) => ({ id, text: id })))
  const peak = { counted: (await a.stats()).bytes, onDisk: sizeOf(storage) }
  await a.transaction(({ notes }) => all.forEach((id) => notes.delete(id)))
  await a.compact()
  const { bytes, ...counts } = await a.stats()
  expect(counts).toEqual({ records: 1, tombstones: 0 })
  expect(bytes).toBeLessThan(peak.counted * 0.05)
  expect(sizeOf(storage)).toBeLessThan(peak.onDisk * 0.05)
  await a.import(await away.export())
  await away.import(await a.export())
  for (const db of [a, away])
    expect(await db.collections.notes.query().get()).toMatchObject([{ id: 'kept', text: 'edited' }])
}, 240_000)

test('a server frees its space too, and a device that was away keeps only its other work', async () => {
  const file = temporaryFile()
  const server = await serve({ store: sqlite(file) })
  const { sync } = server
  const [a, away] = [device(schema, { sync }), device(schema, { sync })]
  const all = times(4000, (i) => `n${i}`)
  await a.collections.notes.insertMany(['kept', ...all].map((id) => ({ id, text: id.repeat(100) })))
  await exchange(a, away)
  const peak = sizeOf(file)
  away.sync.pause()
  for (const id of ['n1', 'kept']) await away.collections.notes.update(id, { text: 'edited' })
  await away.collections.notes.insert({ id: 'new', text: '' })
  await a.transaction(({ notes }) => all.forEach((id) => notes.delete(id))).synced()
  expect(await server.compact()).toBe(0)
  expect(await server.compact({ olderThan: 0 })).toBe(all.length)
  expect(sizeOf(file)).toBeLessThan(peak * 0.05)
  await a.compact()
  away.sync.resume()
  const newcomer = device(schema, { sync })
  await exchange(a, away, newcomer)
  for (const { collections } of [a, away, newcomer]) {
    expect(ids(await collections.notes.query().get())).toEqual(['kept', 'new'])
    expect((await collections.notes.get('kept'))?.text).toBe('edited')
  }
}, 120_000)
