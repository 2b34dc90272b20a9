import { describe, expect, test } from 'vitest'
import { op } from '../client/node.js'
import { VClock } from '../crdt/index.js'
import { byName, device, eventually, serve, temporary, titles } from './fixtures/rig.js'
import { WireDevice } from './fixtures/wire-device.js'
import { memoryStore } from './internal.js'

const failure = (db, expected) =>
  eventually(async () => expect((await db.status.get()).error).toMatchObject(expected))

async function stored(server, token = 'auditor:read') {
  const db = device(server, { token })
  await db.sync.settled()
  const records = await db.collections.notes.query({}).get()
  await db.close()
  return records
}

describe('authentication', () => {
  test('a connection that may not read a space learns nothing of it', async () => {
    const server = await serve({ authenticate: byName })
    await device(server, { token: 'one' }).collections.notes.insert({ title: 'x' }).synced()
    const answers = []
    for (const space of ['team', 'never-used']) {
      const wire = await WireDevice.connect(server.url, 'w', '', space)
      wire.send({ type: 'want', since: new VClock(), after: '', budget: 1000 })
      const { code, message } = await wire.closed
      answers.push({ code, message, heard: wire.heard })
    }
    expect(answers[0]).toMatchObject({ code: 'unauthorized', heard: [] })
    expect(answers[1]).toEqual(answers[0])
    await failure(device(server), {
      code: 'unauthorized',
      message: expect.stringContaining('needs a token'),
    })
  })

  test('when a token expires a fresh one is asked for, and a refresh that throws loses nothing (N8)', async () => {
    const ends = { first: Date.now() + 1500, fresh: Infinity }
    const server = await serve({
      authenticate: ({ token }) => ({ user: 'one', access: 'write', expiresAt: ends[token] }),
    })
    let asked = 0
    const token = () =>
      ++asked === 1 ? 'first' : asked === 2 ? Promise.reject(new Error('no refresh')) : 'fresh'
    const db = device(server, { token })
    await eventually(() => expect(asked).toBeGreaterThan(1))
    await db.collections.notes.insert({ title: 'pending' }).synced()
    expect(asked).toBe(3)
    expect(await (await WireDevice.connect(server.url, 'w', 'first')).closed).toMatchObject({
      code: 'unauthorized',
    })
  })

  test('a hook that throws or answers nonsense admits nobody, and no token reaches the log', async () => {
    const server = await serve({
      authenticate({ token }) {
        if (token === 'nonsense') return { user: 'one', access: 'admin' }
        throw new Error(`cannot look up ${token}`)
      },
    })
    for (const token of ['s3cret-token', 'nonsense']) {
      const error = await (await WireDevice.connect(server.url, 'w', token)).closed
      expect(error).toMatchObject({
        code: 'storage',
        message: expect.not.stringContaining('look up'),
      })
    }
    expect(JSON.stringify(server.logs)).toMatch(/cannot look up \[token].*must return null or/)
    expect(JSON.stringify(server.logs)).not.toContain('s3cret')
  })

  test("a reader's write is refused and rolled back", async () => {
    const server = await serve({ authenticate: byName })
    await device(server, { token: 'one' })
      .collections.notes.insert({ id: 'x', title: 'theirs' })
      .synced()
    const reader = device(server, { token: 'two:read' })
    await reader.sync.settled()
    await expect(
      reader.collections.notes.update('x', { title: 'mine' }).synced(),
    ).rejects.toMatchObject({
      code: 'rejected',
      message: expect.stringContaining('only read'),
    })
    expect(await titles(reader)).toEqual(['theirs'])
    expect(await stored(server)).toMatchObject([{ title: 'theirs' }])
  })

  test("one user's unsent writes do not upload under another's token", async () => {
    const [server, storage] = [await serve({ authenticate: byName }), temporary('device.db')]
    const first = device(server, { token: 'one', storage })
    await first.collections.notes.insert({ title: 'sent' }).synced()
    await first.sync.pause()
    await first.collections.notes.insert({ title: 'unsent' })
    await first.close()
    const second = device(server, { token: 'two', storage })
    await second.sync.resume()
    await failure(second, { code: 'unauthorized' })
    expect(await stored(server)).toHaveLength(1)
    await second.close()
    await device(server, { token: 'one', storage }).sync.settled()
    expect(await stored(server)).toHaveLength(2)
  })

  test('a writer belongs to one user, and a reported clock is not adopted', async () => {
    const server = await serve({ authenticate: byName })
    const owner = await WireDevice.connect(server.url, 'secret', 'one')
    await owner.deliver(owner.write('a', { 's:title': 'own' }))
    expect(await (await WireDevice.connect(server.url, 'secret', 'two')).closed).toMatchObject({
      code: 'unauthorized',
    })

    const forger = await WireDevice.connect(server.url, 'other', 'two')
    forger.send({ type: 'have', tips: new Map([[owner.writer, { n: 99, tags: [[1, 'tag']] }]]) })
    const next = owner.write('b', { 's:title': 'next' })
    await forger.deliver(next)
    expect((await forger.next('notice')).error.code).toBe('unauthorized')
    expect(forger.heard.map(({ type }) => type)).not.toContain('want')
    expect(await stored(server)).toHaveLength(1)

    await (await WireDevice.connect(server.url, 'third', 'three:relay')).deliver(next)
    expect(await stored(server)).toHaveLength(2)
  })

  test("presence carries the authenticated user, and nobody takes another's over", async () => {
    const server = await serve({ authenticate: byName })
    const [one, two] = await Promise.all(
      ['one', 'two'].map((user) => WireDevice.connect(server.url, user, user)),
    )
    one.send({ type: 'presence', updates: [{ id: 'tab', seq: 1, state: '1' }] })
    await one.deliver()
    const updates = [
      { id: 'tab', seq: 9, state: '2' },
      { id: 'fake', seq: 1, state: '2', user: 'one' },
    ]
    two.send({ type: 'presence', updates })
    await two.deliver()
    const newcomer = await WireDevice.connect(server.url, 'three', 'three:read')
    expect((await newcomer.next('presence')).updates).toEqual([
      { id: 'tab', seq: 1, state: '1', user: 'one' },
    ])
    one.close()
    await newcomer.next('presence', (message) => message.updates[0].state === null)
    expect(server.metric('commits_total')).toBe(0)
  })
})

describe('authorization', () => {
  const noBad = ({ after }) => after?.title !== 'bad' || 'No bad titles.'

  test('the second of three queued writes is refused, and the others sync (N9)', async () => {
    const [server, storage] = [
      await serve({ authenticate: byName, authorize: noBad }),
      temporary('device.db'),
    ]
    const [a, b] = [device(server, { token: 'one', storage }), device(server, { token: 'two' })]
    await a.collections.notes.insert({ id: 'x', title: 'good' }).synced()
    await a.sync.pause()
    const writes = [
      a.collections.notes.update('x', { votes: op.increment(1) }),
      a.transaction(({ notes }) => {
        notes.update('x', { votes: op.increment(10) })
        notes.insert({ title: 'bad' })
      }),
      a.collections.notes.update('x', { votes: op.increment(100) }),
    ]
    const outcomes = Promise.allSettled(writes.map((write) => write.synced()))
    await Promise.all(writes)
    await a.sync.resume()
    expect(await outcomes).toMatchObject([
      { status: 'fulfilled' },
      { reason: { code: 'rejected', message: expect.stringContaining('No bad titles.') } },
      { status: 'fulfilled' },
    ])
    await b.sync.settled()
    for (const db of [a, b])
      expect(await db.collections.notes.query({}).get()).toMatchObject([{ votes: 101 }])
    await a.close()
    expect(await device([], { storage }).rejected.get()).toMatchObject([
      { reason: 'No bad titles.' },
    ])
  })

  test('the hook sees stored names and decoded values, before and after', async () => {
    const calls = []
    const server = await serve({
      authenticate: byName,
      authorize: async (request) => !!calls.push(request),
    })
    const { notes } = device(server, { token: 'one' }).collections
    await notes
      .insert({ id: 'x', title: 'a', votes: 1, labels: ['l'], roles: { one: 'owner' } })
      .synced()
    await notes.update('x', { title: 'b', votes: op.increment() }).synced()
    await notes.delete('x').synced()
    const first = { id: 'x', title: 'a', votes: 1, labels: ['l'], roles: { one: 'owner' } }
    const second = { ...first, title: 'b', votes: 2 }
    const common = {
      user: 'one',
      access: 'write',
      space: 'team',
      collection: 'notes',
      id: 'x',
      partial: false,
    }
    expect(calls).toEqual([
      { ...common, before: null, after: first },
      { ...common, before: first, after: second },
      { ...common, before: second, after: null },
    ])
  })

  test.each([
    ['throws', () => Promise.reject(new Error('database down'))],
    ['never answers', () => new Promise(() => {})],
    ['returns nothing', () => undefined],
  ])('a write is neither accepted nor discarded while the hook %s', async (_, broken) => {
    let hook = broken
    const server = await serve({
      authorize: (request) => hook(request),
      limits: { hookTimeoutMs: 50 },
    })
    const db = device(server)
    const synced = db.collections.notes.insert({ title: 'x' }).synced()
    await eventually(() =>
      expect(server.logs.map(({ event }) => event)).toContain('authorize-failed'),
    )
    expect(server.metric('commits_total')).toBe(0)
    hook = () => true
    await synced
    expect(await db.rejected.get()).toEqual([])
    expect(await stored(server)).toHaveLength(1)
  })

  test('an edit of a deleted record is not passed on', async () => {
    const server = await serve({ authorize: noBad })
    const [author, reader] = await Promise.all(
      ['a', 'b'].map((secret) => WireDevice.connect(server.url, secret)),
    )
    await author.deliver(author.write('x', { 's:title': 'good' }))
    const db = device(server)
    await db.sync.settled()
    await db.collections.notes.delete('x').synced()
    await author.deliver(
      author.write('x', { 's:title': [9e12, 0, 0, 1, 'bad'] }, [author.writer, 1]),
    )
    const { write } = await reader.next('write', (message) => message.write.n === 2)
    expect(write.tag).toBe('tag')
    expect(JSON.stringify(write)).not.toContain('bad')
  })
})

describe('after the server is wiped', () => {
  async function wiped(options) {
    const before = await serve({ authenticate: byName })
    const [one, two] = ['one', 'two'].map((token) => device(before, { token }))
    await one.collections.notes
      .insert({ id: 'x', title: 'of one', labels: ['one'], votes: 1 })
      .synced()
    await two.sync.settled()
    await two.collections.notes
      .update('x', { labels: op.add('two'), votes: op.increment(10) })
      .synced()
    await two.collections.notes.insert({ id: 'y', title: 'of two' }).synced()
    await one.sync.settled()
    await Promise.all([one.sync.pause(), two.sync.pause(), before.close()])
    return {
      one,
      two,
      server: await serve({ authenticate: byName, port: before.port, ...options }),
    }
  }
  const whole = [{ id: 'x', title: 'of one', labels: ['one', 'two'], votes: 11 }, { id: 'y' }]

  test("each device refills its own writes, and keeps the others' and says so", async () => {
    const { one, two, server } = await wiped()
    await two.sync.resume()
    await failure(two, {
      code: 'unauthorized',
      message: expect.stringContaining('recovery window'),
    })
    await eventually(async () => expect(await stored(server)).toMatchObject([{ id: 'y' }]))
    expect(await two.collections.notes.query({}).get()).toMatchObject(whole)
    await one.sync.resume()
    await eventually(async () => expect(await stored(server)).toMatchObject(whole))
    await eventually(async () => expect((await two.status.get()).error).toBeUndefined())
  })

  test("in a recovery window any writer delivers everyone's writes, and the window closes", async () => {
    const recoverUntil = Date.now() + 4000
    const { two, server } = await wiped({ recoverUntil })
    await two.sync.resume()
    await eventually(async () => expect(await stored(server)).toMatchObject(whole))
    // Its token is still good, so it is told of no error.
    expect(await (await WireDevice.connect(server.url, 'w', 'three')).closed).toBeUndefined()
    const late = await WireDevice.connect(server.url, 'w', 'three')
    expect((await late.next('hello')).server.access).toBe('write')
  })

  test('a refill that the hook refuses is kept and offered again', async () => {
    let allowed = false
    const { two, server } = await wiped({
      authorize: ({ partial }) => allowed || !partial || 'Unknown record.',
    })
    await two.sync.resume()
    await failure(two, { code: 'rejected', message: expect.stringContaining('Unknown record.') })
    expect(await stored(server)).toEqual([])
    allowed = true
    await eventually(async () => expect(await stored(server)).toMatchObject([{ id: 'y' }]))
  })
})

test('a delete that is inferred from a listing is authorized, and left to its author when refused', async () => {
  const authorize = ({ id, after }) => !!after || id !== 'guarded' || 'Keep it.'
  const server = await serve({ authenticate: byName, authorize })
  const owner = await WireDevice.connect(server.url, 'a', 'one')
  await owner.deliver(
    ...['guarded', 'free', 'unseen'].map((id) => owner.write(id, { 's:title': id })),
  )
  const other = await WireDevice.connect(server.url, 'b', 'two')
  const lineage = (n) => ({ n, tags: [[1, 'tag']] })
  const ledger = new Map([
    [owner.writer, lineage(2)],
    [other.writer, lineage(1)],
    ['absent-author', lineage(1)],
  ])
  const forgotten = VClock.from({ [other.writer]: 1, 'absent-author': 1 })
  const page = { type: 'page', ledger, forgotten, records: [] }
  other.send({ type: 'have', tips: ledger })
  await other.next('want')
  other.send(page)
  await other.next('want', ({ since }) => since.isEmpty())
  other.send(page)
  await other.deliver()
  expect((await stored(server)).map(({ id }) => id)).toEqual(['guarded', 'unseen'])
})

test('a refused delete that nobody else could deliver is kept and offered again', async () => {
  const store = memoryStore()
  const before = await serve({ store, authenticate: byName })
  const [one, two] = ['one', 'two'].map((token) => device(before, { token }))
  await one.collections.notes.insert({ id: 'x', title: 'x' }).synced()
  await two.sync.settled()
  const backup = store.snapshot()
  await one.collections.notes.delete('x').synced()
  await two.sync.settled()
  await two.compact()
  await Promise.all([one.sync.pause(), two.sync.pause(), before.close()])
  store.restore(backup)
  const server = await serve({
    store,
    port: before.port,
    authenticate: byName,
    authorize: ({ user }) => user === 'one' || 'Only its owner may.',
    recoverUntil: Date.now() + 3_600_000,
  })
  await two.sync.resume()
  await failure(two, { code: 'rejected', message: expect.stringContaining('Only its owner may.') })
  await one.sync.resume()
  await eventually(async () => expect(await stored(server)).toEqual([]))
  await eventually(async () => expect((await two.status.get()).error).toBeUndefined())
})
