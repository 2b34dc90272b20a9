import { once } from 'node:events'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { WebSocket } from 'ws'
import { op } from '../client/node.js'
import { query, startPostgres } from './fixtures/postgres-server.js'
import { byName, device, eventually, serve, titles } from './fixtures/rig.js'
import { WireDevice } from './fixtures/wire-device.js'
import { postgres } from './index.js'
import { memoryStore } from './internal.js'

const shows = (db, expected) => eventually(async () => expect(await titles(db)).toEqual(expected))

describe('when notes go astray', () => {
  async function withHeldNotes() {
    const store = memoryStore()
    const nodes = [await serve({ store }), await serve({ store })]
    const [a, b] = nodes.map((node) => device(node))
    await Promise.all([a.sync.settled(), b.sync.settled()])
    const held = []
    store.carry = (deliver) => held.push(deliver)
    for (const title of ['1', '2', '3']) await a.collections.notes.insert({ title }).synced()
    return { store, nodes, a, b, held }
  }

  test('notes in reverse skip no write (N12)', async () => {
    const { b, held } = await withHeldNotes()
    for (const deliver of held.toReversed()) deliver()
    await shows(b, ['1', '2', '3'])
  })

  test('lost notes are made up for by polling (N12)', async () => {
    await shows((await withHeldNotes()).b, ['1', '2', '3'])
  })

  test('a node that missed commits cannot build on its old state', async () => {
    const { a, b, nodes } = await withHeldNotes()
    await b.collections.notes.insert({ title: '4' }).synced()
    expect(nodes[1].metric('commits_retried_total')).toBe(1)
    await a.sync.settled()
    for (const db of [a, b]) await shows(db, ['1', '2', '3', '4'])
  })
})

test('a store that goes back under a running node is refilled', async () => {
  const store = memoryStore()
  const server = await serve({ store })
  const a = device(server)
  await a.collections.notes.insert({ title: 'saved' }).synced()
  const backup = store.snapshot()
  await a.collections.notes.insert({ title: 'after the backup' }).synced()
  store.restore(backup)
  const b = device(server)
  await b.collections.notes.insert({ title: 'after the restore' }).synced()
  for (const db of [a, b]) await shows(db, ['after the backup', 'after the restore', 'saved'])
  expect(server.logs.map(({ event }) => event)).toContain('store-went-back')
})

describe('on one PostgreSQL', () => {
  let database
  beforeAll(async () => void (database = await startPostgres()))
  afterAll(() => database.remove())

  async function twoNodes(options) {
    const url = await database.database()
    return {
      url,
      nodes: [
        await serve({ store: postgres(url), ...options }),
        await serve({ store: postgres(url), ...options }),
      ],
    }
  }

  test("a write, a presence and a holder reach the other node's devices", async () => {
    const { nodes } = await twoNodes({ authenticate: byName })
    const a = device(nodes[0], { token: 'one' })
    a.presence.set({ text: 'é'.repeat(20_000) })
    await a.sync.settled()
    const b = device(nodes[1], { token: 'two' })
    await b.sync.settled()
    await eventually(async () =>
      expect(await b.presence.others.get()).toMatchObject([{ user: 'one' }]),
    )
    await a.collections.notes.insert({ title: 'x' }).replicated(2)
    expect(await titles(b)).toEqual(['x'])
    expect(nodes[1].metric('records_served_total')).toBe(0)
    await a.close()
    await eventually(async () => expect(await b.presence.others.get()).toEqual([]))
  })

  test("signalling reaches the space's members on the other node, and no other space", async () => {
    const { nodes } = await twoNodes()
    const join = async ({ url }, space) => {
      const [ws, heard] = [new WebSocket(url), []]
      ws.on('message', (data) => heard.push(JSON.parse(data).from))
      await once(ws, 'open')
      ws.send(JSON.stringify({ space, purpose: 'signaling' }))
      ws.send(JSON.stringify({ from: `${space} at ${url}` }))
      await once(ws, 'message')
      return heard
    }
    const [member, stranger] = [await join(nodes[0], 'team'), await join(nodes[0], 'other')]
    await join(nodes[1], 'team')
    await eventually(() => expect(member).toEqual(nodes.map(({ url }) => `team at ${url}`)))
    expect(stranger).toHaveLength(1)
  })

  test('a write with a slow hook gets its turn in a space that the other node keeps busy', async () => {
    let commits = 0
    const wait = async () => {
      // Lets the other node commit meanwhile, unless it is being held off.
      const [seen, retried] = [commits, nodes[1].metric('commits_retried_total')]
      await eventually(() =>
        expect(commits > seen + 1 || nodes[1].metric('commits_retried_total') > retried).toBe(true),
      )
      return true
    }
    const { nodes } = await twoNodes({ authorize: ({ id }) => id !== 'slow' || wait() })
    const [slow, busy] = await Promise.all(
      nodes.map(({ url }, i) => WireDevice.connect(url, `w${i}`)),
    )
    let stored = false
    const delivered = slow
      .deliver(slow.write('slow', { 's:title': 'slow' }))
      .then(() => (stored = true))
    for (; !stored; commits++) await busy.deliver(busy.write(`b${commits}`, { 's:title': 'busy' }))
    await delivered
    expect(nodes[0].metric('writes_stored_total')).toBe(1)
    expect(nodes[0].metric('commits_retried_total')).toBeGreaterThan(1)
  })

  test('a node whose LISTEN connection is cut recovers what it missed', async () => {
    const { url, nodes } = await twoNodes()
    const [a, b] = nodes.map((node) => device(node))
    await Promise.all([a.sync.settled(), b.sync.settled()])
    const others = `FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()`
    await query(url, `SELECT pg_terminate_backend(pid) ${others}`)
    await a.collections.notes.insert({ title: 'x' }).synced()
    await shows(b, ['x'])
    await eventually(async () =>
      expect(await query(url, `SELECT 1 ${others} AND query LIKE 'LISTEN%'`)).toHaveLength(2),
    )
  })

  test(
    'increments through both nodes add up exactly, across a crash of the database',
    { timeout: 90_000 },
    async () => {
      const { nodes } = await twoNodes()
      const devices = [...nodes, ...nodes].map((node) => device(node))
      await devices[0].collections.notes.insert({ id: 'x', title: 'x' }).synced()
      await Promise.all(devices.map((db) => db.sync.settled()))
      const counting = devices.map(async (db) => {
        for (let i = 0; i < 40; i++)
          await db.collections.notes.update('x', { votes: op.increment() }).synced()
      })
      await eventually(() => expect(nodes[1].metric('writes_stored_total')).toBeGreaterThan(5))
      await database.crash()
      const health = () =>
        fetch(`${nodes[0].url.replace('ws', 'http')}/health`).then(({ status }) => status)
      expect(await health()).toBe(503)
      await database.start()
      await Promise.all(counting)
      expect(await health()).toBe(200)
      for (const db of [...devices, device(nodes[0])]) {
        await eventually(async () => expect((await db.collections.notes.get('x'))?.votes).toBe(160))
      }
      expect(nodes.map((node) => node.metric('refills_total'))).toEqual([0, 0])
    },
  )
})
