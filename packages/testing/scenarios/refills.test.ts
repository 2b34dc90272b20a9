// A restored server that authenticates takes each user's writes from that user, and judges them again.
import { expect, test } from 'vitest'
import { collection, defineSchema, field, op } from '../../client/node.js'
import { memoryStore } from '../../server/internal.js'
import { nodeWebsocket } from '../../sync/node.js'
import { device, exchange, ids, serve, until } from './rig.js'

const schema = defineSchema({
  notes: collection({ text: field.string().default(''), votes: field.counter() }),
})
const authenticate = ({ token }) => ({ user: token, access: 'write' as const })
const all = async (db) => ids(await db.collections.notes.query().get())
const errorOf = async (db) => (await db.status.get()).error?.message

const ownerDeletes = ({ user, id, after }) => !!after || id === user || user === 'admin'
const closedGoes = ({ access, before, after }) =>
  !!after || access === 'relay' || before.text === 'closed' || 'Close it first.'

async function restorable(authorize) {
  const [store, logged] = [memoryStore(), []]
  const options = { store, authenticate, authorize, log: (entry) => logged.push(entry) }
  let server = await serve(options)
  const { port } = server
  async function restart(extra = {}, meanwhile = () => {}) {
    await server.close()
    meanwhile()
    server = await serve({ ...options, ...extra, port })
  }
  return {
    logged,
    restart,
    as: (token) => device(schema, { sync: [nodeWebsocket(`ws://127.0.0.1:${port}`, { token })] }),
    /** Returns the way to restore it. */
    backUp() {
      const backup = store.snapshot()
      return () => restart({}, () => store.restore(backup))
    },
  }
}

test.each(['kept', 'dropped'])(
  'two users each delete a record that the other has edited, with tombstones %s',
  async (tombstones) => {
    const server = await restorable(ownerDeletes)
    const [u, v] = [server.as('u'), server.as('v')]
    await u.collections.notes.insertMany([{ id: 'u' }, { id: 'v' }])
    await exchange(u, v)
    const restore = server.backUp()
    await u.collections.notes.update('v', { votes: op.increment() })
    await v.collections.notes.update('u', { votes: op.increment() })
    await exchange(u, v)
    await Promise.all([u.collections.notes.delete('u'), v.collections.notes.delete('v')])
    await exchange(u, v)
    if (tombstones === 'dropped') await Promise.all([u.compact(), v.compact()])
    await restore()

    await Promise.all(
      [u, v].map((db, at) => db.collections.notes.insert({ id: `n${at}` }).synced()),
    )
    const newcomer = server.as('newcomer')
    await exchange(u, v, newcomer)
    for (const db of [u, v, newcomer]) expect(await all(db)).toEqual(['n0', 'n1'])
  },
)

test("the tombstone of another user's delete does not hold up a refill", async () => {
  const server = await restorable(ownerDeletes)
  const [author, user, admin] = ['author', 'user', 'admin'].map(server.as)
  const wipe = server.backUp()
  await user.collections.notes.insert({ id: 'user' })
  await user.collections.notes.delete('user').synced()
  await user.compact()
  await author.collections.notes.insertMany([{ id: 'x' }, { id: 'deleted' }])
  await exchange(author, user, admin)
  author.sync.pause()
  await admin.collections.notes.delete('deleted')
  await exchange(user, admin)
  await admin.compact()
  user.sync.pause()
  await wipe()
  await admin.collections.notes.insert({ id: 'admin' }).synced()
  admin.sync.pause()
  author.sync.resume()
  await author.sync.settled()

  user.sync.resume()
  await user.collections.notes.insert({ id: 'later' }).synced()
  admin.sync.resume()
  const newcomer = server.as('newcomer')
  await exchange(author, user, admin, newcomer)
  await exchange(author, user, admin, newcomer)
  for (const db of [author, user, admin, newcomer])
    expect(await all(db)).toEqual(['admin', 'later', 'x'])
})

/** After the backup, `u` closes and deletes the record `r`, and `v` writes another. */
async function closedAndDeleted() {
  const server = await restorable(closedGoes)
  const [u, v] = [server.as('u'), server.as('v')]
  await u.collections.notes.insert({ id: 'r' })
  await exchange(u, v)
  const restore = server.backUp()
  await u.collections.notes.update('r', { text: 'closed' })
  await u.collections.notes.delete('r')
  await v.collections.notes.insert({ id: 'other', text: 'closed' })
  await exchange(u, v)
  return { server, u, v, restore }
}

test.each(['kept', 'dropped'])(
  "a user's own delete that the backup does not allow waits for a recovery window: tombstone %s",
  async (tombstone) => {
    const { server, u, v, restore } = await closedAndDeleted()
    if (tombstone === 'dropped') await u.compact()
    v.sync.pause()
    await restore()
    await until(async () => (await errorOf(u))?.includes('Close it first.'))

    await server.restart({ recoverUntil: Date.now() + 3_600_000 })
    await u.collections.notes.insert({ id: 'later' }).synced()
    const newcomer = server.as('newcomer')
    await newcomer.sync.settled()
    expect(await all(newcomer)).toEqual(['later', 'other'])
  },
)

test('a refused delete of unknown author is logged, and deleting again ends the record', async () => {
  const { server, u, v, restore } = await closedAndDeleted()
  await u.collections.notes.delete('other')
  await exchange(u, v)
  await u.compact()
  await restore()
  const newcomer = server.as('newcomer')
  await u.collections.notes.insert({ id: 'later' }).synced()
  await exchange(u, v, newcomer)
  await exchange(u, v, newcomer)
  expect(server.logged).toContainEqual(
    expect.objectContaining({ event: 'delete-left-out', id: 'r', reason: 'Close it first.' }),
  )

  await newcomer.collections.notes.update('r', { text: 'closed' })
  await newcomer.collections.notes.delete('r').synced()
  await exchange(u, v, newcomer)
  for (const db of [u, v, newcomer]) expect(await all(db)).toEqual(['later'])
})

test.each([0, 1])(
  'of two devices that deleted one record, number %i alone brings the delete back',
  async (returns) => {
    const server = await restorable(ownerDeletes)
    const both = [server.as('u'), server.as('u')]
    await both[0].collections.notes.insert({ id: 'u' })
    await exchange(...both)
    const restore = server.backUp()
    for (const db of both) db.sync.pause()
    for (const db of both) await db.collections.notes.delete('u')
    for (const db of both) db.sync.resume()
    await exchange(...both)
    await both[1 - returns].close()
    await restore()

    await both[returns].collections.notes.insert({ id: 'later' }).synced()
    const newcomer = server.as('newcomer')
    await newcomer.sync.settled()
    expect(await all(newcomer)).toEqual(['later'])
  },
)
