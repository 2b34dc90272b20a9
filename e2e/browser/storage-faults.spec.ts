import { expect, type Page } from '@playwright/test'
import {
  apart,
  count,
  eventsOf,
  faultsOf,
  fill,
  inject,
  issue,
  settle,
  status,
  titles,
  workerOf,
  writerOf,
} from './harness/tabs.js'
import { test } from './harness/test.js'

const vote = (tab: Page) =>
  tab.evaluate(() => outcome(() => issues.update('a', { votes: op.increment() })))

/** Chromium keeps an override only for as long as the session that made it. */
async function storageOf(tab: Page) {
  const session = await tab.context().newCDPSession(tab)
  const { origin } = new URL(tab.url())
  return {
    setQuota: (quotaSize?: number) =>
      session.send('Storage.overrideQuotaForOrigin', { origin, quotaSize }),
    clear: () => session.send('Storage.clearDataForOrigin', { origin, storageTypes: 'all' }),
  }
}

test('a write that meets a passing storage fault is retried, and applies once (S1)', async ({
  device,
}) => {
  const tab = await (await device()).tab({ worker: 'own', transport: 'none' })
  await tab.evaluate(() => issues.insert({ id: 'a', title: 'Tally' }))
  await (await workerOf(tab)).evaluate(() => self.connections.forEach((open) => open.close()))
  expect(await vote(tab)).toBe('ok')
  for (const fault of ['loseConnection', 'abortWrite', 'hideSuccess'] as const) {
    await inject(tab, { [fault]: 1 })
    expect(await vote(tab), fault).toBe('ok')
    expect(await faultsOf(tab)).toMatchObject({ [fault]: 0 })
  }
  expect((await status(tab)).error).toBeUndefined()
  await tab.reload()
  expect(await issue(tab)).toMatchObject({ votes: 4 })
})

test('a lasting storage fault rejects writes and shows in status, until it ends (S1)', async ({
  device,
}) => {
  const tab = await (await device()).tab({ worker: 'own' })
  await tab.evaluate(() => issues.insert({ id: 'a', title: 'Tally' }).synced())
  await tab.evaluate(() => void issues.record('a').subscribe(() => {}))
  await inject(tab, { loseConnection: Infinity })
  expect(await vote(tab)).toMatch(/^storage: .*UnknownError/)
  expect(await tab.evaluate(() => issues.record('a').current)).toMatchObject({ votes: 0 })
  expect(await status(tab)).toMatchObject({ unsaved: 0, error: { code: 'storage' } })

  await inject(tab, { loseConnection: 0 })
  expect(await vote(tab)).toBe('ok')
  await settle(tab)
  expect(await issue(tab)).toMatchObject({ votes: 1 })
  expect((await status(tab)).error).toBeUndefined()
})

test('a write past the quota fails whole and rolls back, and succeeds once there is room (S2)', async ({
  device,
}) => {
  const tab = await (await device()).tab({ manual: true })
  const storage = await storageOf(tab)
  await storage.setQuota(1_000_000)
  await tab.evaluate(() => openApp().collections.issues.insert({ id: 'a', title: 'Fits' }))
  await settle(tab)
  const writeLarge = () =>
    tab.evaluate(async () => {
      const all = issues.query()
      all.subscribe(() => {})
      await until(all, Boolean)
      const shown = () => all.current.map(({ id, votes }) => `${id} ${votes}`)
      const write = db.transaction(({ issues }) => {
        issues.update('a', { votes: op.increment() })
        issues.insert({ id: 'b', title: 'Large', body: noise(3_000_000) })
      })
      return [shown(), await outcome(() => write), shown()]
    })
  expect(await writeLarge()).toEqual([['a 1', 'b 0'], expect.stringMatching(/^quota: /), ['a 0']])
  expect(await status(tab)).toMatchObject({ error: { code: 'quota' } })
  await expect(fill(tab, 2000, 1000)).rejects.toThrow(/Storage is full/)
  expect(await titles(tab)).toEqual(['Fits'])

  await storage.setQuota()
  expect(await writeLarge()).toEqual([['a 1', 'b 0'], 'ok', ['a 1', 'b 0']])
  await settle(tab)
  expect((await status(tab)).error).toBeUndefined()
})

test('a pull past the quota shows none of the write, and resumes once there is room (S2)', async ({
  device,
}) => {
  const source = await (await device()).tab()
  const tab = await (await device()).tab({ manual: true })
  const storage = await storageOf(tab)
  await storage.setQuota(200_000)
  await source.evaluate(() => issues.insert({ id: 'a', title: 'Fits' }).synced())
  await tab.evaluate(() => openApp().sync.settled())
  await fill(source, 600, 1000)
  await tab.evaluate(() => until(db.status, ({ error }) => error?.code === 'quota'))
  expect(await titles(tab)).toEqual(['Fits'])

  await storage.setQuota()
  await expect.poll(() => count(tab), { timeout: 30_000 }).toBe(601)
  await expect.poll(async () => (await status(tab)).error).toBeUndefined()
})

test('site data cleared under open tabs raises reset and refills, and deletes nothing elsewhere (S3)', async ({
  device,
}) => {
  const [a, b] = [await device(), await device()]
  const [first, second, remote] = [await a.tab(), await a.tab(), await b.tab()]
  await first.evaluate(() => issues.insert({ id: 'a', title: 'Mine', votes: 1 }).synced())
  await remote.evaluate(() => issues.insert({ id: 'b', title: 'Theirs' }).synced())
  await second.evaluate(() => void issues.query().subscribe(() => {}))
  const writer = await writerOf(first)

  await (await storageOf(first)).clear()
  for (const tab of [first, second]) await expect.poll(() => eventsOf(tab, 'reset')).toHaveLength(1)
  await second.evaluate(() => until(issues.query(), (rows) => rows.length === 2))
  expect(await writerOf(first)).not.toBe(writer)
  expect(await writerOf(second)).toBe(await writerOf(first))
  await settle(second)
  expect(await vote(second)).toBe('ok')
  await settle(second, remote)
  expect(await titles(remote)).toEqual(['Mine', 'Theirs'])
  expect(await issue(remote)).toMatchObject({ votes: 2 })
})

test('site data cleared with no tab open is pulled again under a new writer (S3)', async ({
  device,
}) => {
  const a = await device()
  const tab = await a.tab({ manual: true })
  await tab.evaluate(() =>
    openApp().collections.issues.insert({ id: 'a', title: 'Mine', votes: 1 }).synced(),
  )
  const writer = await writerOf(tab)
  await tab.reload()
  await (await storageOf(tab)).clear()
  await apart([a], async () => {
    await tab.evaluate(() => openApp().collections.issues.insert({ id: 'b', title: 'Afterwards' }))
    expect(await titles(tab)).toEqual(['Afterwards'])
  })
  await settle(tab)
  expect(await titles(tab)).toEqual(['Mine', 'Afterwards'])
  expect(await writerOf(tab)).not.toBe(writer)
})

function openAndWrite(): Promise<string[]> {
  openApp()
  return Promise.all([outcome(() => db.ready), outcome(() => issues.insert({ title: 'Early' }))])
}

test('every call fails with storage when IndexedDB refuses to open (S4)', async ({ device }) => {
  const tab = await (
    await device()
  ).tab({ manual: true, worker: 'own', faults: { refuseOpen: 1000 } })
  expect(await tab.evaluate(openAndWrite)).toEqual(
    Array(2).fill(expect.stringMatching(/^storage: .*SecurityError.*may store data/)),
  )
  expect(await status(tab)).toMatchObject({ connection: 'offline', error: { code: 'storage' } })
  expect(await tab.evaluate(() => outcome(() => db.close()))).toBe('ok')
})

test('every call fails with storage, by a deadline, when IndexedDB never answers (S4)', async ({
  device,
}) => {
  const tab = await (await device()).tab({ manual: true })
  // Every open waits behind a deletion, which waits for this connection.
  await tab.evaluate(async () => {
    window.blocker = indexedDB.open('tidemark:app')
    await new Promise((blocked) => (indexedDB.deleteDatabase('tidemark:app').onblocked = blocked))
  })
  expect(await tab.evaluate(openAndWrite)).toEqual(
    Array(2).fill(expect.stringMatching(/^storage: .*did not open within/)),
  )
  await tab.evaluate(() => window.blocker.result.close())
  expect(await tab.evaluate(openAndWrite)).toEqual(['ok', 'ok'])
})

test('the app can read its usage against the quota, and ask for persistent storage', async ({
  device,
}) => {
  const tab = await (await device()).tab({ transport: 'none' })
  const before = await tab.evaluate(() => db.storage.estimate())
  await fill(tab, 500, 2000)
  const after = await tab.evaluate(() => db.storage.estimate())
  expect(after.usage - before.usage).toBeGreaterThan(500_000)
  expect(after.quota).toBeGreaterThan(after.usage)
  expect([after.persisted, await tab.evaluate(() => db.storage.persist())]).toEqual([false, false])

  const session = await tab.context().newCDPSession(tab)
  const { origin } = new URL(tab.url())
  await session.send('Browser.grantPermissions', { origin, permissions: ['durableStorage'] })
  expect(await tab.evaluate(() => db.storage.persist())).toBe(true)
  expect(await tab.evaluate(() => db.storage.estimate())).toMatchObject({ persisted: true })
})
