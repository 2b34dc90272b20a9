// A first sync shows as it comes. These cut one off, and then take its server's past away.
import { expect, test } from 'vitest'
import { collection, defineSchema, field, op } from '../../client/node.js'
import { emptyDisk } from '../../engine/index.js'
import { systemHost } from '../../model/index.js'
import { memoryStore } from '../../server/internal.js'
import { Switchboard } from '../switchboard.js'
import { device, exchange, heard, ids, serve, times, until } from './rig.js'

const schema = defineSchema({
  notes: collection({ text: field.string().default(''), votes: field.counter() }),
})
/** Four pages' worth. */
const ROWS = times(2500, (i) => ({ id: `n${1000 + i}`, text: 'x'.repeat(900) }))
const count = (db) => db.collections.notes.count().get()

/** Runs a device until it has stored one page that shows. */
async function takeOnePage(disk, sync) {
  let pages = 0
  const wrap = (storage) => ({
    append: (position, text, files) =>
      text.includes('"fill":"') && ++pages > 1
        ? Promise.reject(new Error('stop'))
        : storage.append(position, text, files),
  })
  const db = device(schema, { disk, sync, wrap })
  await until(() => pages > 1)
  await db.close()
}

async function filled() {
  const [store, disk] = [memoryStore(), emptyDisk()]
  let server = await serve({ store })
  const { sync, port } = server
  const author = device(schema, { sync, disk })
  await author.collections.notes.insertMany(ROWS).synced()
  await author.close()
  async function restore(backup) {
    await server.close()
    store.restore(backup)
    server = await serve({ store, port })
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
    expect(await each.collections.notes.get('n1000')).toEqual({ ...ROWS[0], votes: 1 })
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
      cursors.add(/"fill":"(\\.|[^"])*"/.exec(text)?.[0])
      return storage.append(position, text, files)
    },
  })
  const db = device(schema, { disk: own, wrap, sync: [board.peers('new', systemHost.after)] })
  await until(async () => (await count(db)) === ROWS.length)
  cursors.delete(undefined)
  // A checkpoint may repeat the server's.
  expect(cursors.size).toBeLessThanOrEqual(1)
})
