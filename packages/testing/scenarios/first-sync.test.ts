// A first sync shows as it comes. These cut one off, and then take its server's past away.
import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { collection, defineSchema, field, op } from '../../client/node.js'
import { emptyDisk } from '../../engine/index.js'
import { systemHost } from '../../model/index.js'
import { memoryStore } from '../../server/internal.js'
import { Switchboard } from '../switchboard.js'
import { device, exchange, heard, ids, serve, times, until } from './rig.js'

const schema = defineSchema({
  notes: collection({
    text: field.string().default(''),
    votes: field.counter(),
    tags: field.set(field.string()),
  }),
})
/** Four pages' worth. */
const ROWS = times(2500, (i) => ({ id: `n${1000 + i}`, text: randomBytes(675).toString('base64') }))
const count = (db) => db.collections.notes.count().get()

/** Fails the commits that `stops` picks by their text. */
function stopAt(stops) {
  const fault = {
    hit: false,
    wrap: (storage) => ({
      append: (position, text, files) =>
        stops(text) && (fault.hit = true)
          ? Promise.reject(new Error('stop'))
          : storage.append(position, text, files),
    }),
  }
  return fault
}

const cursorOf = (text) => /"fill":"(\\.|[^"])*"/.exec(text)?.[0]

function secondPage() {
  let first
  return stopAt((text) => cursorOf(text) && cursorOf(text) !== (first ??= cursorOf(text)))
}

async function runUntil(fault, disk, sync) {
  const db = device(schema, { disk, sync, wrap: fault.wrap })
  await until(() => fault.hit)
  await db.close()
}

const takeOnePage = (disk, sync) => runUntil(secondPage(), disk, sync)

/** Runs a device up to the commit that would end its first sync, whose ledger has another's writes. */
const takeAllThatShows = (disk, sync) =>
  runUntil(
    stopAt((text) => /"lineages"|"ledger":\[\[.*\}\],\[.*"meta"/.test(text)),
    disk,
    sync,
  )

async function filled(options = {}) {
  const [store, disk] = [memoryStore(), emptyDisk()]
  let server = await serve({ ...options, store })
  const { sync, port } = server
  const author = device(schema, { sync, disk })
  await author.collections.notes.insertMany(ROWS).synced()
  await author.close()
  async function restore(backup) {
    await server.close()
    store.restore(backup)
    server = await serve({ ...options, store, port })
  }
  return { store, sync, disk, restore }
}

test('what a wiped server had shown goes, and an edit of it shows when its record is back', async () => {
  const { sync, disk, restore } = await filled()
  const own = emptyDisk()
  await takeOnePage(own, sync)
  await restore(undefined)
  const db = device(schema, { sync, disk: own })
  db.sync.pause()
  expect(await count(db)).toBeGreaterThan(0)
  await db.collections.notes.update('n1000', { votes: op.increment() })
  await db.collections.notes.insert({ id: 'own' })
  db.sync.resume()
  await until(async () => (await count(db)) === 1)
  await db.sync.settled()
  expect(ids(await db.collections.notes.query().get())).toEqual(['own'])

  const author = device(schema, { sync, disk })
  await exchange(author, db)
  for (const each of [author, db]) {
    expect(await count(each)).toBe(ROWS.length + 1)
    expect(await each.collections.notes.get('n1000')).toEqual({ ...ROWS[0], votes: 1, tags: [] })
  }
})

test('a write that had shown counts once when its number goes to a copy after a restore', async () => {
  const { store, sync, disk, restore } = await filled()
  const [backup, copied, own] = [store.snapshot(), structuredClone(disk), emptyDisk()]
  const original = device(schema, { sync, disk })
  await original.collections.notes.insert({ id: 'a', votes: 1 }).synced()
  original.sync.pause()
  await takeOnePage(own, sync)
  await restore(backup)
  const copy = device(schema, { sync, disk: copied })
  for (const each of [original, copy]) heard(each, 'error')
  await copy.collections.notes.insert({ id: 'of the copy' }).synced()
  original.sync.resume()
  await exchange(original, copy)

  const db = device(schema, { sync, disk: own })
  await exchange(original, copy, db)
  expect((await db.collections.notes.get('a'))?.votes).toBe(1)
  await original.collections.notes.delete('a').synced()
  await db.sync.settled()
  expect(await db.collections.notes.get('a')).toBeNull()
})

test("a direct peer's pages never show as they come, even after a server's have", async () => {
  const { sync, disk } = await filled()
  const own = emptyDisk()
  await takeOnePage(own, sync)
  const board = new Switchboard({
    after: systemHost.after,
    reach: () => true,
    carry: () => ({ copies: 1, ms: 0 }),
    redialMs: 50,
  })
  device(schema, { disk, sync: [board.peers('author', systemHost.after)] })
  const cursors = new Set()
  const wrap = (storage) => ({
    append(position, text, files) {
      cursors.add(cursorOf(text))
      return storage.append(position, text, files)
    },
  })
  const db = device(schema, { disk: own, wrap, sync: [board.peers('new', systemHost.after)] })
  await until(async () => (await count(db)) === ROWS.length)
  cursors.delete(undefined)
  // A checkpoint may repeat the server's.
  expect(cursors.size).toBeLessThanOrEqual(1)
})

test('edits of withdrawn records outlive the refusal of an earlier write', async () => {
  const { sync, disk } = await filled({ authorize: ({ id }) => id !== 'bad' })
  const [author, own] = [device(schema, { sync, disk }), emptyDisk()]
  await takeOnePage(own, sync)
  const db = device(schema, { sync, disk: own })
  db.sync.pause()
  const rejected = heard(db, 'rejected')
  await db.collections.notes.insert({ id: 'bad' })
  await db.collections.notes.update('n1000', { text: 'mine' })
  await db.collections.notes.delete('n1001')
  await db.import(await author.export())
  db.sync.resume()
  await until(() => rejected.length)
  await exchange(db, author)
  expect(rejected).toHaveLength(1)
  for (const each of [db, author]) {
    expect((await each.collections.notes.get('n1000')).text).toBe('mine')
    expect(await each.collections.notes.get('n1001')).toBeNull()
    expect(await count(each)).toBe(ROWS.length - 1)
  }
})

/** A device that has had no sync yet, and whose record has reached the server in a file. */
async function authorOf(id, other) {
  const own = emptyDisk()
  const db = device(schema, { disk: own })
  await db.collections.notes.insert({ id, text: 'mine' })
  await other.import(await db.export())
  await Promise.all([db.close(), other.sync.settled()])
  return own
}

const CHANGES = {
  overwritten: (db, id) => db.collections.notes.update(id, { text: 'theirs' }).synced(),
  deleted: (db, id) => db.collections.notes.delete(id).synced(),
}

test.each(Object.keys(CHANGES))(
  'an own record is whole though a lost write had %s it',
  async (how) => {
    const { store, sync, disk, restore } = await filled()
    const other = device(schema, { sync, disk })
    const own = await authorOf('a', other)
    const backup = store.snapshot()
    await CHANGES[how](other, 'a')
    await other.close()
    await takeAllThatShows(own, sync)
    await restore(backup)

    const db = device(schema, { sync, disk: own })
    await db.sync.settled()
    expect(await count(db)).toBe(ROWS.length + 1)
    expect((await db.collections.notes.get('a')).text).toBe('mine')
  },
)

test.each(Object.keys(CHANGES))(
  'a first sync ends whole when a later page has %s an own record',
  async (how) => {
    const { sync, disk } = await filled()
    const other = device(schema, { sync, disk })
    const own = await authorOf('n2000x', other)
    await CHANGES[how](other, 'n2000x')
    const db = device(schema, { sync, disk: own })
    await db.sync.settled()
    expect(await count(db)).toBe(await count(other))
    expect(await db.collections.notes.get('n2000x')).toEqual(
      await other.collections.notes.get('n2000x'),
    )
  },
)

test('a refused import leaves what has shown', async () => {
  const { sync } = await filled()
  const own = emptyDisk()
  const first = device(schema, { disk: own })
  await count(first)
  await first.close()
  const copy = device(schema, { disk: structuredClone(own) })
  await copy.collections.notes.insert({ id: 'c' })
  await takeOnePage(own, sync)
  const db = device(schema, { sync, disk: own })
  db.sync.pause()
  const shown = await count(db)
  await expect(db.import(await copy.export())).rejects.toMatchObject({ code: 'incompatible' })
  expect(shown).toBeGreaterThan(0)
  expect(await count(db)).toBe(shown)
})

test('own fields outlive a late fork that is found during a first sync', async () => {
  const { store, sync, restore } = await filled()
  const [backup, own] = [store.snapshot(), emptyDisk()]
  const first = device(schema, { disk: own })
  await count(first)
  const copied = structuredClone(own)
  await first.collections.notes.insert({ id: 'own', text: 'mine' })
  await first.close()
  const cut = device(schema, { disk: own, sync, wrap: secondPage().wrap })
  await until(async () => (await count(cut)) > 1 && (await cut.status.get()).unsynced === 0)
  await cut.close()
  await restore(backup)
  const copy = device(schema, { disk: copied, sync })
  await copy.collections.notes.insert({ id: 'of the copy' }).synced()
  const db = device(schema, { disk: own, sync })
  for (const each of [db, copy]) heard(each, 'error')
  await exchange(db, copy)
  for (const each of [db, copy]) expect((await each.collections.notes.get('own')).text).toBe('mine')
})

test.each(['waiting', 'accepted', 'followed by a refusal'])(
  'a lost removal and reset leave no trace in a record whose edit was %s',
  async (fate) => {
    const { store, sync, disk, restore } = await filled({ authorize: ({ id }) => id !== 'bad' })
    const author = device(schema, { sync, disk })
    await author.collections.notes
      .update('n1000', { tags: op.add('t'), votes: op.increment(5) })
      .synced()
    const [backup, own] = [store.snapshot(), emptyDisk()]
    await author.collections.notes
      .update('n1000', { tags: op.remove('t'), votes: op.reset() })
      .synced()
    await author.close()
    const cut = device(schema, { sync, disk: own, wrap: secondPage().wrap })
    await until(() => count(cut))
    if (fate !== 'accepted') cut.sync.pause()
    await cut.collections.notes.update('n1000', { text: 'mine' })
    if (fate === 'accepted') await until(async () => (await cut.status.get()).unsynced === 0)
    await cut.close()
    await restore(backup)

    const [db, other] = [device(schema, { sync, disk: own }), device(schema, { sync })]
    if (fate === 'followed by a refusal') {
      db.sync.pause()
      await db.collections.notes.insert({ id: 'bad' })
      await db.collections.notes.update('n1000', { votes: op.increment() })
      await db.collections.notes.update('n1000', { votes: op.decrement() })
      await other.sync.settled()
      // So that the withdrawal comes before the refusal.
      await db.import(await other.export())
      const rejected = heard(db, 'rejected')
      db.sync.resume()
      await until(() => rejected.length)
    }
    await exchange(db, other)
    for (const each of [db, other])
      expect(await each.collections.notes.get('n1000')).toEqual({
        id: 'n1000',
        text: 'mine',
        votes: 5,
        tags: ['t'],
      })
  },
)

test('an accepted write outlives a lost one that a refused write had hidden', async () => {
  const { store, sync, disk, restore } = await filled({ authorize: ({ id }) => id !== 'bad' })
  const [other, own] = [device(schema, { sync, disk }), emptyDisk()]
  const first = device(schema, { disk: own, sync, wrap: stopAt(cursorOf).wrap })
  await first.collections.notes.insert({ id: 'a', text: 'mine' })
  await until(() => other.collections.notes.get('a'))
  await first.close()
  const backup = store.snapshot()
  await other.collections.notes.update('a', { text: 'theirs' }).synced()
  await other.close()
  const offline = device(schema, { disk: own })
  await offline.transaction((tx) => {
    tx.notes.update('a', { text: 'refused' })
    tx.notes.insert({ id: 'bad' })
  })
  await offline.close()
  await takeAllThatShows(own, sync)
  await restore(backup)
  const db = device(schema, { disk: own, sync })
  await db.sync.settled()
  expect((await db.collections.notes.get('a')).text).toBe('mine')
})

test('a restored profile keeps no lost write of its own later life', async () => {
  const { store, sync, restore } = await filled()
  const disk = emptyDisk()
  const first = device(schema, { disk })
  await first.collections.notes.insert({ id: 'b' })
  await first.close()
  const own = structuredClone(disk)
  const later = device(schema, { disk, sync })
  await later.sync.settled()
  const backup = store.snapshot()
  await later.collections.notes.insert({ id: 'a' }).synced()
  await later.close()
  await takeAllThatShows(own, sync)
  await restore(backup)
  const db = device(schema, { disk: own, sync })
  await db.sync.settled()
  expect(await count(db)).toBe(ROWS.length + 1)
})

test('the tombstone of a withdrawn record stays until its insert is back', async () => {
  const { sync, disk, restore } = await filled()
  const own = emptyDisk()
  await takeOnePage(own, sync)
  await restore(undefined)
  const db = device(schema, { sync, disk: own })
  db.sync.pause()
  await db.collections.notes.delete('n1000')
  db.sync.resume()
  await until(async () => (await count(db)) === 0)
  await db.sync.settled()
  await db.compact()
  await db.import(await device(schema, { disk }).export())
  expect(await count(db)).toBe(ROWS.length - 1)
})

test('pages show as they come to a device whose writes the server already has', async () => {
  const { sync, disk } = await filled()
  const own = await authorOf('a', device(schema, { sync, disk }))
  const db = device(schema, { disk: own, sync, wrap: secondPage().wrap })
  await until(async () => (await count(db)) > 1)
  expect(await count(db)).toBeLessThan(ROWS.length / 2)
})

test.each([undefined, () => true])(
  'two copies of an unfinished first sync both keep their edits (%#)',
  async (authorize) => {
    const { sync } = await filled({ authorize })
    const own = emptyDisk()
    await takeOnePage(own, sync)
    const copies = [structuredClone(own), own].map((disk) => device(schema, { sync, disk }))
    for (const db of copies) db.sync.pause()
    for (const [index, db] of copies.entries()) {
      await db.collections.notes.update('n1000', {
        tags: op.add(`${index}`),
        votes: op.increment(),
      })
      await db.collections.notes.delete(`n100${index + 1}`)
      db.sync.resume()
      await db.sync.settled()
    }
    await exchange(...copies)
    for (const db of copies) {
      expect(await db.collections.notes.get('n1000')).toMatchObject({ tags: ['0', '1'], votes: 2 })
      expect(await count(db)).toBe(ROWS.length - 2)
    }
  },
)

test('a damaged outbox does not hold up a first sync that has to be withdrawn', async () => {
  const { sync, disk } = await filled()
  const own = emptyDisk()
  await takeOnePage(own, sync)
  const cut = device(schema, { sync, disk: own })
  cut.sync.pause()
  await cut.collections.notes.update('n1000', { text: 'mine' })
  await cut.compact()
  await cut.close()
  const lost = [...own.pages].filter(([, text]) => text.includes('"operations"'))
  expect(lost).toHaveLength(1)
  own.pages.delete(lost[0][0])
  const [db, author] = [device(schema, { sync, disk: own }), device(schema, { sync, disk })]
  db.sync.pause()
  await db.import(await author.export())
  db.sync.resume()
  await exchange(db, author)
  for (const each of [db, author]) {
    expect(await count(each)).toBe(ROWS.length)
    expect((await each.collections.notes.get('n1000')).text).toBe('mine')
  }
})

test('writes are synced while the first page cannot be stored', async () => {
  const { sync } = await filled()
  const db = device(schema, { sync, wrap: stopAt(cursorOf).wrap })
  heard(db, 'error')
  await db.collections.notes.insert({ id: 'own' }).synced()
  expect(await count(db)).toBe(1)
})

test('a device with a damaged page of its first sync still refills a restored server', async () => {
  const { store, sync, disk, restore } = await filled()
  const [backup, own] = [store.snapshot(), emptyDisk()]
  const cut = device(schema, { sync, disk: own, wrap: secondPage().wrap })
  await until(() => count(cut))
  await cut.collections.notes.insert({ id: 'own' }).synced()
  await cut.compact()
  await cut.close()
  const lost = [...own.pages].filter(([, text]) => text.includes(ROWS[50].text))
  expect(lost).toHaveLength(1)
  own.pages.delete(lost[0][0])
  await restore(backup)
  const [db, other] = [device(schema, { sync, disk: own }), device(schema, { sync, disk })]
  heard(db, 'error')
  await until(() => other.collections.notes.get('own'))
  await db.sync.settled()
  expect(await count(db)).toBe(ROWS.length + 1)
})

// A server that refuses a refill asks again without end, and each request withdraws what has shown.
test('a first sync that a refill has withdrawn does not show as it comes again', async () => {
  let restored = false
  const { store, sync, restore } = await filled({ authorize: () => !restored })
  const [backup, own] = [store.snapshot(), emptyDisk()]
  const cut = device(schema, { sync, disk: own, wrap: secondPage().wrap })
  await until(() => count(cut))
  await cut.collections.notes.insert({ id: 'own' }).synced()
  await cut.close()
  restored = true
  await restore(backup)
  const commits = []
  const { wrap } = stopAt((text) => void commits.push(text))
  const db = device(schema, { sync, disk: own, wrap })
  heard(db, 'error')
  await until(async () => (await count(db)) === ROWS.length + 1)
  const withdrawal = commits.findIndex((text) => text.includes('"fill":null'))
  expect(withdrawal).not.toBe(-1)
  expect(commits.slice(withdrawal).filter(cursorOf).length).toBe(0)
})
