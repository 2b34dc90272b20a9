import { copyFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { collection, defineSchema, field, op, openDatabase } from '../../client/node.js'
import type { Database } from '../../client/node.js'
import { emptyDisk, type MemoryDisk } from '../../engine/index.js'
import { sqlite } from '../../server/index.js'
import { nodeWebsocket } from '../../sync/node.js'
import {
  closing,
  device,
  exchange,
  failure,
  heard,
  ids,
  serve,
  temporaryFile,
  times,
  TINY,
  until,
} from './rig.js'

const schema = defineSchema({
  notes: collection(
    { text: field.string().default(''), votes: field.counter(), tags: field.set(field.string()) },
    { indexes: [['text']] },
  ),
})
type Db = Database<typeof schema>
const mark = (db: Db, tag: string) =>
  db.collections.notes.update('x', { votes: op.increment(), tags: op.add(tag) })

test.each([
  ['an open', undefined],
  ['an authorizing', () => true],
])(
  'a file is copied with an unsent write, and both copies edit offline: %s server (N4)',
  async (_, authorize) => {
    const { sync } = await serve({ authorize })
    const files = [temporaryFile(), temporaryFile()] as const
    const open = (storage: string) => closing(openDatabase({ name: 'test', schema, sync, storage }))
    const original = open(files[0])
    await original.collections.notes.insert({ id: 'x' }).synced()
    original.sync.pause()
    await mark(original, 'shared')
    await original.close()
    copyFileSync(...files)
    const copies = files.map(open)
    for (const db of copies) db.sync.pause()
    await Promise.all([mark(copies[0]!, 'a1'), mark(copies[1]!, 'b1'), mark(copies[1]!, 'b2')])
    for (const db of copies) db.sync.resume()
    await exchange(...copies)
    await Promise.all(copies.map((db, at) => mark(db, `later${at}`).synced()))
    await exchange(...copies)
    const tags = ['a1', 'b1', 'b2', 'later0', 'later1', 'shared']
    for (const db of copies)
      expect(await db.collections.notes.get('x')).toMatchObject({ votes: 6, tags })
  },
)

test('a device that is restored from its backup, and edits at once, keeps both pasts', async () => {
  const [{ sync }, disk] = [await serve(), emptyDisk()]
  const db = device(schema, { sync, disk })
  await db.collections.notes.insert({ id: 'x' }).synced()
  const backup = structuredClone(disk)
  await Promise.all(['lost1', 'lost2'].map((tag) => mark(db, tag).synced()))
  await db.close()
  const restored = device(schema, { sync, disk: backup })
  restored.sync.pause()
  await mark(restored, 'new')
  restored.sync.resume()
  await exchange(restored)
  expect(await restored.collections.notes.get('x')).toMatchObject({
    votes: 3,
    tags: ['lost1', 'lost2', 'new'],
  })
})

test.each(['restored', 'wiped'])(
  'a server is %s, and B writes before A returns (N5)',
  async (fate) => {
    const [file, backup] = [temporaryFile(), temporaryFile()]
    let server = await serve({ store: sqlite(file) })
    const { sync, port } = server
    const [a, b] = [device(schema, { sync }), device(schema, { sync })]
    await a.collections.notes.insertMany([{ id: 'x' }, { id: 'deleted' }])
    await exchange(a, b)
    await server.close()
    if (fate === 'restored') copyFileSync(file, backup)
    server = await serve({ store: sqlite(file), port })
    await mark(b, 'b before')
    await exchange(a, b)
    b.sync.pause()
    await Promise.all([mark(a, 'a'), a.collections.notes.delete('deleted')])
    await a.sync.settled()
    a.sync.pause()
    await server.close()

    await serve({ store: sqlite(backup), port })
    b.sync.resume()
    await mark(b, 'b after').synced()
    a.sync.resume()
    const newcomer = device(schema, { sync })
    await exchange(a, b, newcomer)
    for (const { collections } of [a, b, newcomer]) {
      expect(await collections.notes.query().get()).toEqual([
        { id: 'x', text: '', votes: 3, tags: ['a', 'b after', 'b before'] },
      ])
    }
  },
)

test("a forgotten delete holds when a wiped server meets its author before the record's", async () => {
  const authorize = () => true
  const wiped = await serve({ authorize })
  const { sync, port } = wiped
  const [inserter, deleter] = [device(schema, { sync }), device(schema, { sync })]
  await inserter.collections.notes.insertMany([{ id: 'x' }, { id: 'deleted' }])
  await exchange(inserter, deleter)
  inserter.sync.pause()
  await deleter.collections.notes.delete('deleted').synced()
  await deleter.compact()
  await wiped.close()

  await serve({ authorize, port })
  await mark(deleter, 'early').synced()
  inserter.sync.resume()
  const newcomer = device(schema, { sync })
  await exchange(inserter, deleter, newcomer)
  await exchange(inserter, deleter, newcomer)
  for (const { collections } of [inserter, deleter, newcomer]) {
    expect(await collections.notes.query().get()).toMatchObject([{ id: 'x', votes: 1 }])
  }
})

test('a delete that a device only inferred reaches a restored server', async () => {
  const wiped = await serve()
  const { sync, port } = wiped
  const [deleter, away, stale] = times(3, () => device(schema, { sync })) as [Db, Db, Db]
  await deleter.collections.notes.insertMany([{ id: 'x' }, { id: 'deleted' }])
  await exchange(deleter, away, stale)
  for (const db of [away, stale]) db.sync.pause()
  await deleter.collections.notes.delete('deleted').synced()
  await deleter.close()
  await wiped.compact({ olderThan: 0 })
  away.sync.resume()
  await away.sync.settled()
  away.sync.pause()
  await wiped.close()

  await serve({ port })
  stale.sync.resume()
  await stale.sync.settled()
  away.sync.resume()
  await exchange(away, stale)
  for (const db of [away, stale])
    expect(ids(await db.collections.notes.query().get())).toEqual(['x'])
})

test("a second listing does not hold up a user who may not make another's delete", async () => {
  const options = {
    authenticate: ({ token }) => ({ user: token, access: 'write' as const }),
    authorize: ({ user, id, after }) => !!after || user === 'admin' || id === user,
  }
  const wiped = await serve(options)
  const as = (token: string) =>
    device(schema, { sync: [nodeWebsocket(`ws://127.0.0.1:${wiped.port}`, { token })] })
  const [author, user, admin] = [as('author'), as('user'), as('admin')]
  await author.collections.notes.insertMany([{ id: 'x' }, { id: 'deleted' }])
  await exchange(author, user, admin)
  author.sync.pause()
  await admin.collections.notes.delete('deleted')
  await user.collections.notes.insert({ id: 'user' })
  await user.collections.notes.delete('user')
  await exchange(user, admin)
  await Promise.all([user.compact(), admin.compact()])
  await wiped.close()

  await serve({ ...options, port: wiped.port })
  await Promise.all([mark(user, 'user').synced(), mark(admin, 'admin').synced()])
  admin.sync.pause()
  author.sync.resume()
  await exchange(author, user)
  await mark(user, 'later').synced()
  admin.sync.resume()
  await exchange(author, user, admin)
  await exchange(author, user, admin)
  for (const { collections } of [author, user, admin]) {
    expect(await collections.notes.query().get()).toMatchObject([{ id: 'x', votes: 3 }])
  }
})

test('a late fork of another device leaves waiting writes separate, to be refused one by one', async () => {
  const authorize = ({ after }) => after?.text !== 'spam'
  const wiped = await serve({ authorize })
  const { sync, port } = wiped
  const disk = emptyDisk()
  const [original, bystander] = [device(schema, { sync, disk }), device(schema, { sync })]
  await original.ready
  const copied = structuredClone(disk)
  await original.collections.notes.insert({ id: 'x' })
  await exchange(original, bystander)
  for (const db of [original, bystander]) db.sync.pause()
  await wiped.close()

  await serve({ authorize, port })
  const copy = device(schema, { sync, disk: copied })
  await copy.collections.notes.insert({ id: 'y' }).synced()
  const all = [original, copy, bystander]
  const errors = all.map((db) => heard(db, 'error'))
  const spam = failure(() => bystander.collections.notes.update('x', { text: 'spam' }).synced())
  await mark(bystander, 'kept')
  for (const db of all) db.sync.resume()
  expect((await spam).code).toBe('rejected')
  await exchange(...all)
  expect(errors[2]![0]!.error.message).toContain('Two copies')
  for (const { collections } of all) {
    expect(await collections.notes.query().get()).toMatchObject([
      { id: 'x', text: '', tags: ['kept'] },
      { id: 'y' },
    ])
  }
})

/** Syncs a device, and returns what it would leave if killed at the commit that settles a late fork. */
async function killedAtLateFork(disk, sync) {
  let killed
  const wrap = (storage) => ({
    async append(position, text, files) {
      const result = await storage.append(position, text, files)
      if (text.includes('"branched"')) killed ??= structuredClone(disk)
      return result
    },
  })
  const db = device(schema, { sync, disk, wrap })
  heard(db, 'error')
  await until(() => killed)
  await db.close()
  return killed
}

/** Opens a device, and returns it with the errors that it raises. */
async function listening(disk, sync?) {
  const db = device(schema, { disk, sync })
  const errors = heard(db, 'error')
  await db.collections.notes.count().get()
  return { db, errors }
}

const WARNED = [{ message: expect.stringContaining('Two copies') }]
const warningHeard = (disk) => until(() => [...disk.log.values()].join().includes('"branched":[]'))

test('the warning of a late fork comes at each open until a page has heard it', async () => {
  const authorize = () => true
  const wiped = await serve({ authorize })
  const { sync, port } = wiped
  const [disk, own] = [emptyDisk(), emptyDisk()]
  const original = device(schema, { sync, disk })
  const bystander = device(schema, { sync, disk: own })
  await original.ready
  const copied = structuredClone(disk)
  await original.collections.notes.insert({ id: 'x' })
  await exchange(original, bystander)
  await Promise.all([original.close(), bystander.close()])
  await wiped.close()
  await serve({ authorize, port })
  await device(schema, { sync, disk: copied }).collections.notes.insert({ id: 'y' }).synced()

  const killed = await killedAtLateFork(own, sync)
  expect((await listening(killed)).errors).toMatchObject(WARNED)
  await warningHeard(killed)
  expect((await listening(structuredClone(killed))).errors).toEqual([])
})

test('a write that doubles after the warning of its fork was heard brings another', async () => {
  const authorize = () => true
  const wiped = await serve({ authorize })
  const { sync, port } = wiped
  async function run(options, write = (_notes) => {}) {
    const db = device(schema, options)
    await write(db.collections.notes)
    if (options.sync) await exchange(db)
    await db.close()
  }
  const disk = emptyDisk()
  await run({ sync, disk }, (notes) => notes.insert({ id: 'x' }))
  const copied = structuredClone(disk)
  await run({ sync, disk }, (notes) => notes.insert({ id: 'y' }))
  await run({ disk: copied }, (notes) => notes.update('x', { votes: op.increment() }))
  const twin = structuredClone(copied)
  // The copy issues its increment again, and its twin gives a wiped server the first issue.
  await run({ sync, disk: copied })
  await wiped.close()
  await serve({ authorize, port })
  await run({ sync, disk: twin })

  const killed = await killedAtLateFork(copied, sync)
  const offline = await listening(killed)
  await warningHeard(killed)
  expect((await offline.db.collections.notes.get('x')).votes).toBe(1)
  await offline.db.close()
  const { db, errors } = await listening(killed, sync)
  await exchange(db)
  expect((await db.collections.notes.get('x')).votes).toBe(2)
  expect(errors).toMatchObject(WARNED)
})

const ALL = times(60, (i) => `n${100 + i}`)

async function stored(options: Parameters<typeof device>[1] = {}) {
  const disk = emptyDisk()
  const db = device(schema, { ...options, disk, tuning: TINY })
  await db.collections.notes.insertMany(ALL.map((id) => ({ id, text: `text of ${id}` })))
  if (options.sync) await db.sync.settled()
  await db.compact()
  await db.close()
  return disk
}

function corrupt({ pages }: MemoryDisk, part: string) {
  const hit = [...pages].filter(([, text]) => text.includes(part))
  for (const [key, text] of hit) pages.set(key, text.replace(part, part.toUpperCase()))
  expect(hit).not.toEqual([])
}

test('a corrupt page gives an error and no wrong value, and a server refills it', async () => {
  const { sync } = await serve()
  const disk = await stored({ sync })
  corrupt(disk, '"text of n130')
  const db = device(schema, { disk, sync, tuning: TINY })
  db.sync.pause()
  const { notes } = db.collections
  await notes.insert({ id: 'unsent' })
  expect((await failure(() => notes.query().get())).code).toBe('storage')
  expect((await failure(db.export)).code).toBe('storage')
  expect((await notes.get('n100'))?.text).toBe('text of n100')
  await until(async () => (await db.status.get()).error?.code === 'storage')
  db.sync.resume()
  const other = device(schema, { sync })
  await exchange(db, other)
  for (const { collections } of [db, other])
    expect(ids(await collections.notes.query().get())).toEqual([...ALL, 'unsent'])
  expect((await notes.get('n130'))?.text).toBe('text of n130')
  expect((await db.status.get()).error).toBeUndefined()
})

test('whichever page is missing, a read is right or fails, and no other page of records goes', async () => {
  const sound = await stored()
  const outcomes = new Set<string>()
  for (const key of [...sound.pages.keys()].filter((_, at) => at % 2)) {
    const disk = structuredClone(sound)
    disk.pages.delete(key)
    const db = device(schema, { disk, tuning: TINY })
    const read = db.collections.notes.query({ orderBy: { text: 'asc' }, limit: 99 }).get()
    outcomes.add(
      await read.then(
        (rows) => ids(rows)!.join(),
        ({ code }) => code,
      ),
    )
    await db.compact().catch(() => {})
    await db.close()
    disk.pages.set(key, sound.pages.get(key)!)
    expect(ids(await device(schema, { disk }).collections.notes.query().get())).toEqual(ALL)
  }
  expect(outcomes).toEqual(new Set([ALL.join(), 'storage']))
})

test.each([
  ['is corrupt', 'storage', (text: string) => text.slice(0, -5)],
  ['is of a later format', 'incompatible', (text: string) => text.replace(/^tm\d+/, 'tm99')],
])('a log that %s is refused, and left as it is', async (_, code, change) => {
  const disk = await stored()
  for (const [position, text] of disk.log) disk.log.set(position, change(text))
  const before = structuredClone(disk)
  const db = device(schema, { disk })
  expect((await failure(() => db.ready)).code).toBe(code)
  expect((await failure(() => db.collections.notes.insert({}))).code).toBe(code)
  expect(disk).toEqual(before)
})
