import { describe, expect, test } from 'vitest'
import { collection, defineSchema, field, op, openDatabase } from '../../client/node.js'
import {
  closing,
  device,
  exchange,
  failure,
  follow,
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
  issues: collection({
    title: field.string(),
    status: field.enum(['open', 'done']).default('open'),
    due: field.date().optional(),
    votes: field.counter(),
    views: field.counter({ growOnly: true }),
    labels: field.set(field.string()),
  }),
  comments: collection({ issue: field.ref('issues'), text: field.string() }),
})
const BLANK = { status: 'open', votes: 0, views: 0, labels: [] }

test.each(['relaxed', 'strict'] as const)(
  'every kind of write is saved in a file and reaches another device, with %s durability',
  async (durability) => {
    const { sync } = await serve()
    const options = { name: 'test', schema, durability, storage: temporaryFile() }
    const db = closing(openDatabase({ ...options, sync }))
    const { issues } = db.collections
    const first = issues.insert({ title: 'one', due: new Date(5) })
    expect(await first).toBe(first.id)
    expect(await issues.insertMany(times(3, (i) => ({ id: `m${i}`, title: 'many' })))).toEqual([
      'm0',
      'm1',
      'm2',
    ])
    await issues.upsert({ id: 'u', title: 'made', status: 'done', votes: op.increment(2) })
    await issues.upsert({ id: 'u', title: 'changed', votes: op.increment() })
    await issues.update(first.id, { due: op.unset(), labels: op.add('b', 'a'), title: undefined })
    await issues.delete('m0')
    const last = db.transaction(({ issues, comments }) => {
      issues.delete('m1')
      issues.update('m2', { votes: 4 })
      return comments.insert({ id: 'c', issue: 'm2', text: 'hello' }).id
    })
    expect(await last.synced()).toBe('c')
    await db.close()

    const other = closing(openDatabase({ name: 'test', schema, sync }))
    await other.sync.settled()
    for (const { collections } of [closing(openDatabase(options)), other]) {
      expect(await collections.issues.query({ orderBy: { votes: 'asc' } }).get()).toStrictEqual([
        { ...BLANK, id: first.id, title: 'one', labels: ['a', 'b'] },
        { ...BLANK, id: 'u', title: 'changed', status: 'done', votes: 3 },
        { ...BLANK, id: 'm2', title: 'many', votes: 4 },
      ])
      expect(await collections.comments.get('c')).toEqual({ id: 'c', issue: 'm2', text: 'hello' })
    }
  },
)

test('a write resolves only once storage has it, though it shows at once', async () => {
  let gate: Promise<void> | undefined
  let asked = false
  const db = device(schema, {
    wrap: (storage) => ({
      append: async (...args) => ((asked = !!gate), await gate, storage.append(...args)),
    }),
  })
  const { issues } = db.collections
  const shown = await follow(issues.query())
  let release!: () => void
  gate = new Promise((resolve) => (release = resolve))
  let saved = false
  const write = issues.insert({ id: 'x', title: 'x' }).then(() => (saved = true))
  expect(ids(shown.at(-1))).toEqual(['x'])
  await until(() => asked)
  expect([saved, db.status.current?.unsaved]).toEqual([false, 1])
  release()
  await write
  expect((await db.status.get()).unsaved).toBe(0)
})

test('writes that nobody awaits apply in order, and close saves them', async () => {
  const options = { name: 'test', schema, storage: temporaryFile() }
  const db = openDatabase(options)
  const { issues } = db.collections
  void issues.insert({ id: 'x', title: 'first life', labels: ['old'] })
  void issues.delete('x')
  void issues.insert({ id: 'x', title: '' })
  times(300, (i) => issues.update('x', { title: `${i}`, votes: op.increment() }))
  await db.close()
  expect((await failure(() => issues.get('x'))).code).toBe('closed')
  const again = closing(openDatabase(options)).collections.issues
  expect(await again.get('x')).toEqual({ ...BLANK, id: 'x', title: '299', votes: 300 })
})

test('two databases on one file both write, and count exactly', async () => {
  const options = { name: 'test', schema, storage: temporaryFile() }
  const tabs = times(2, () => closing(openDatabase(options)))
  const changes = heard(tabs[0]!, 'change')
  const both = tabs.map(({ collections }) => collections.issues)
  await Promise.all(
    both.map(async (issues) => {
      for (let i = 0; i < 20; i++)
        await issues.upsert({ id: 'x', title: '', votes: op.increment() })
    }),
  )
  for (const issues of both) expect((await issues.get('x'))?.votes).toBe(40)
  expect(new Set(changes.map(({ origin }) => origin))).toEqual(new Set(['local', 'tab']))
})

test('made ids sort in the order of their inserts', async () => {
  const { issues } = device(schema).collections
  const made = [
    ...(await issues.insertMany(times(200, () => ({ title: '' })))),
    ...(await Promise.all(times(200, () => issues.insert({ title: '' })))),
  ]
  expect(ids(await issues.query().get())).toEqual(made)
})

test('ifLocal lets one of two claims through on a device, and knows nothing of other devices', async () => {
  const { a, b, apart } = pair(schema)
  const claim = (db: typeof a) =>
    db.collections.issues.update(
      'x',
      { status: 'done', votes: op.increment() },
      { ifLocal: { status: 'open' } },
    )
  await a.collections.issues.insert({ id: 'x', title: '' })
  await apart(async () => {
    const outcomes = await Promise.allSettled([claim(a), claim(a), claim(b)])
    expect(outcomes).toMatchObject([
      { status: 'fulfilled' },
      { reason: { code: 'precondition-failed' } },
      { status: 'fulfilled' },
    ])
  })
  await a.collections.issues.delete('x', { ifLocal: { votes: 2 } })
  expect(await a.collections.issues.get('x')).toBeNull()
})

describe('a mistake names its place, and changes nothing', () => {
  type Db = ReturnType<typeof device<typeof schema>>
  type Issues = Db['collections']['issues']
  const cases: [string, string, RegExp, (issues: Issues, db: Db) => unknown][] = [
    [
      'a wrong type',
      'invalid-value',
      /issues\.due.*Date/,
      (c) => c.update('x', { due: 1 as never }),
    ],
    [
      'an unknown field',
      'invalid-value',
      /issues.*titel/,
      (c) => c.update('x', { titel: '' } as never),
    ],
    ['a missing field', 'invalid-value', /issues\.title/, (c) => c.insert({} as never)],
    [
      'an update of nothing',
      'not-found',
      /issues.*"gone".*insert/,
      (c) => c.update('gone', { title: '' }),
    ],
    ['an empty update of nothing', 'not-found', /issues.*"gone"/, (c) => c.update('gone', {})],
    ['a delete of nothing', 'not-found', /issues.*"never"/, (c) => c.delete('never')],
    [
      'a second insert',
      'already-exists',
      /issues.*"x".*upsert/,
      (c) => c.insert({ id: 'x', title: '' }),
    ],
    [
      'an id twice in insertMany',
      'already-exists',
      /issues.*"0"/,
      (c) => c.insertMany(times(1501, (i) => ({ id: `${i % 1500}`, title: '' }))),
    ],
    [
      'a failed condition',
      'precondition-failed',
      /issues.*"x"/,
      (c) => c.delete('x', { ifLocal: { labels: { has: 'old' } } }),
    ],
    [
      'a grow-only counter set lower',
      'invalid-value',
      /issues\.views/,
      (c) => c.update('x', { views: 1 }),
    ],
    [
      'the last step of a transaction',
      'not-found',
      /comments.*"c"/,
      (_, db) =>
        db.transaction(({ issues, comments }) => {
          issues.update('x', { votes: op.increment() })
          issues.insert({ title: 'new' })
          comments.delete('c')
        }),
    ],
    [
      'a bad filter',
      'invalid-query',
      /issues\.votes/,
      (c) => c.query({ where: { votes: 'x' as never } }),
    ],
    [
      'a bad order',
      'invalid-query',
      /issues.*labels/,
      (c) => c.query({ orderBy: { labels: 'asc' } as never }),
    ],
  ]
  test.each(cases)('%s', async (_, code, message, mistake) => {
    const { a, b, network } = pair(schema)
    const { issues } = a.collections
    await issues.insertMany([
      { id: 'x', title: 'kept', views: 5 },
      { id: 'gone', title: '' },
    ])
    await issues.delete('gone')
    const shown = await follow(issues.query())
    const error = await failure(() => mistake(issues, a))
    expect([error.code, error.message]).toEqual([code, expect.stringMatching(message)])
    await network.settled()
    for (const rows of [
      shown.at(-1),
      await issues.query().get(),
      await b.collections.issues.query().get(),
    ])
      expect(rows).toEqual([{ ...BLANK, id: 'x', title: 'kept', views: 5 }])
  })
})

test('a failed write takes none of its neighbours with it', async () => {
  const { issues } = device(schema).collections
  const outcomes = await Promise.allSettled([
    issues.insert({ id: 'x', title: '', votes: 1 }),
    issues.insertMany([
      { id: 'y', title: '' },
      { id: 'x', title: '' },
    ]),
    issues.update('y', { title: 'never' }),
    issues.update('x', { votes: op.increment() }),
  ])
  expect(outcomes.map(({ status }) => status === 'fulfilled')).toEqual([true, false, false, true])
  expect(await issues.query().get()).toMatchObject([{ id: 'x', votes: 2 }])
})

describe.each(ROUTES)('%s', (_, route) => {
  test('another device never sees half a transaction', async () => {
    const { a, b, network, apart } = pair(schema, route)
    await a.collections.issues.insertMany([
      { id: 'p', title: '', votes: 100 },
      { id: 'q', title: '' },
    ])
    await network.settled()
    const shown = await follow(b.collections.issues.query())
    const move = () =>
      a.transaction(({ issues }) => {
        issues.update('p', { votes: op.decrement() })
        issues.update('q', { votes: op.increment() })
      })
    for (let i = 0; i < 10; i++) await move()
    await apart(() => Promise.all(times(10, move)))
    expect(shown.at(-1)).toMatchObject([{ votes: 80 }, { votes: 20 }])
    expect(new Set(shown.map(([p, q]) => p!.votes + q!.votes))).toEqual(new Set([100]))
  })

  test('setting a field to the value that it has is not a write', async () => {
    const { a, b, apart } = pair(schema, route)
    const same = { title: 'old', votes: 2, labels: ['l'], due: new Date(1) }
    await a.collections.issues.insert({ id: 'x', ...same })
    await apart(async () => {
      await a.collections.issues.update('x', { title: 'new', labels: [] })
      const changes = heard(b, 'change')
      await b.collections.issues.update('x', same)
      await b.collections.issues.upsert({ id: 'x', ...same })
      expect([(await b.status.get()).unsynced, changes]).toEqual([0, []])
    })
    expect(await b.collections.issues.get('x')).toMatchObject({ title: 'new', labels: [] })
  })

  test('change events carry the origin and the flags', async () => {
    const { a, b, network } = pair(schema, route)
    await network.settled()
    const [here, there] = [heard(a, 'change'), heard(b, 'change')]
    await a.collections.issues.insert({ id: 'x', title: '' }, { flags: 1 })
    await network.settled()
    await a.collections.issues.update('x', { title: 'edited' }, { flags: 2 })
    await network.settled()
    await a.collections.issues.delete('x')
    await network.settled()
    const expected = (origin: string) =>
      [1, 2, 0].map((flags) => ({ collection: 'issues', id: 'x', origin, flags, deleted: !flags }))
    expect([here, there]).toEqual([expected('local'), expected('remote')])
  })

  test('replicated(n) waits for n other replicas', async () => {
    const { a, network } = pair(schema, route)
    const c = network.open()
    await network.settled()
    network.partition(c)
    const reachable = route.authorize ? 2 : 1
    const write = a.collections.issues.insert({ id: 'x', title: '' })
    let everywhere = false
    const all = write.replicated(reachable + 1).then(() => (everywhere = true))
    expect(await write.replicated(reachable)).toBe('x')
    await network.settled()
    expect(everywhere).toBe(false)
    network.heal()
    await all
    expect(await c.collections.issues.get('x')).not.toBeNull()
  })
})

test('while paused, writes count as unsynced and synced() waits', async () => {
  const { sync } = await serve()
  const [a, b] = [device(schema, { sync }), device(schema, { sync })]
  await exchange(a, b)
  expect(await a.status.get()).toMatchObject({ connection: 'synced', unsaved: 0, unsynced: 0 })
  a.sync.pause()
  let synced = false
  await a.collections.issues.insert({ title: '' })
  const write = a.collections.issues.insert({ title: '' })
  const done = write.synced().then(() => (synced = true))
  await write
  await b.sync.settled()
  expect(await a.status.get()).toMatchObject({ connection: 'offline', paused: true, unsynced: 2 })
  expect([synced, await b.collections.issues.count().get()]).toEqual([false, 0])
  a.sync.resume()
  await done
  await exchange(a, b)
  expect(await a.status.get()).toMatchObject({ connection: 'synced', unsynced: 0 })
  expect(await b.collections.issues.count().get()).toBe(2)
})

test('closing settles the calls that wait for the network', async () => {
  const { a, network } = pair(schema)
  network.partition(a)
  const write = a.collections.issues.insert({ title: '' })
  const waits = Promise.allSettled([write.synced(), write.replicated(1), a.sync.settled()])
  await write
  await a.close()
  expect(await waits).toMatchObject(times(3, () => ({ reason: { code: 'closed' } })))
})

test('destroy needs force while writes are unsynced, and deletes nothing elsewhere', async () => {
  const { sync } = await serve()
  const options = { name: 'test', schema, storage: temporaryFile() }
  const db = closing(openDatabase({ ...options, sync }))
  await db.collections.issues.insert({ id: 'sent', title: '' }).synced()
  db.sync.pause()
  await db.collections.issues.insert({ id: 'unsent', title: '' })
  expect((await failure(() => db.destroy())).message).toMatch(/force/)
  expect(await db.stats()).toMatchObject({ records: 2, tombstones: 0 })
  expect((await db.storage.estimate()).usage).toBeGreaterThan(0)
  await db.destroy({ force: true })
  const again = closing(openDatabase({ ...options, sync }))
  await again.sync.settled()
  expect(ids(await again.collections.issues.query().get())).toEqual(['sent'])
})

test('a space is the unit of syncing, and a database keeps to its own', async () => {
  const { sync } = await serve()
  const storage = temporaryFile()
  const open = (name: string, space?: string, storage?: string) =>
    closing(openDatabase({ name, space, schema, sync, storage }))
  const [a, same, other] = [open('a', 'team', storage), open('team'), open('a')]
  await a.collections.issues.insert({ id: 'x', title: '' })
  await exchange(a, same, other)
  expect(await same.collections.issues.count().get()).toBe(1)
  expect(await other.collections.issues.count().get()).toBe(0)
  await a.close()
  expect((await failure(() => open('a', 'elsewhere', storage).ready)).code).toBe('incompatible')
})

test('presence reaches the others, is not stored, and goes with its database', async () => {
  const { a, b } = pair(schema, { authorize: () => true })
  const others = await follow(b.presence.others)
  a.presence.set({ cursor: 'at the top' })
  await until(() => others.at(-1)!.length)
  expect(others.at(-1)).toMatchObject([{ user: 'device-1', state: { cursor: 'at the top' } }])
  expect(await (await b.export()).text()).not.toContain('at the top')
  await a.close()
  await until(() => !others.at(-1)!.length)
})
