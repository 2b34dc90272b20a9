import { expect } from '@playwright/test'
import type { BareTab } from './harness/bare-device.js'
import { count, issue, settle, titles } from './harness/tabs.js'
import { test } from './harness/test.js'

async function setLifecycle(tab: BareTab, state: 'frozen' | 'active'): Promise<void> {
  await tab.send('Page.setWebLifecycleState', { state })
}

test('when the leader freezes another tab syncs within 5 s, and the thawed one stands down (T3)', async ({
  bareDevice,
  device,
}) => {
  const a = await bareDevice()
  const leader = await a.tab()
  await settle(leader)
  const [follower, remote] = [await a.tab(), await (await device()).tab()]
  await leader.evaluate(() => void issues.query().subscribe(() => {}))

  await setLifecycle(leader, 'frozen')
  await follower.evaluate(() => issues.insert({ id: 'a', title: 'From the follower' }))
  await expect
    .poll(() => titles(remote), { timeout: 5000, intervals: [100] })
    .toEqual(['From the follower'])
  // Enough that the log is trimmed behind the frozen tab.
  await follower.evaluate(async () => {
    for (let n = 0; n < 250; n++) await issues.update('a', { votes: op.increment() })
  })
  await remote.evaluate(() => issues.insert({ id: 'b', title: 'From afar' }))
  await expect.poll(() => count(follower)).toBe(2)
  expect(a.link.accepted).toBe(2)

  await setLifecycle(leader, 'active')
  await leader.evaluate(() => issues.update('a', { votes: op.increment() }).synced())
  expect(await leader.evaluate(() => issues.query().current)).toMatchObject([
    { votes: 251 },
    { id: 'b' },
  ])
  await expect.poll(() => a.link.connections).toBe(1)
  await expect.poll(() => issue(remote)).toMatchObject({ votes: 251 })
})

test('a tab that freezes in a stream of writes never blocks another (T3)', async ({
  bareDevice,
}) => {
  const a = await bareDevice()
  // Slow, so that most freezes come while a transaction is open.
  const busy = await a.tab({ transport: 'none', worker: 'own', faults: { slowMs: 10 } })
  const other = await a.tab({ transport: 'none' })
  await busy.evaluate(async () => {
    await issues.insert({ id: 'a', title: 'Tally' })
    async function stream(): Promise<number> {
      let n = 0
      for (; !window.done; n++) await issues.update('a', { votes: op.increment() })
      return n
    }
    window.stream = stream()
  })
  const rounds = 10
  for (let round = 0; round < rounds; round++) {
    await other.evaluate(async () => {
      const { votes } = (await issues.get('a'))!
      await until(issues.record('a'), (now) => now!.votes > votes + 1)
    })
    await setLifecycle(busy, 'frozen')
    await other.evaluate(() => issues.update('a', { votes: op.increment() }))
    await setLifecycle(busy, 'active')
  }
  const streamed = await busy.evaluate(() => ((window.done = true), window.stream))
  expect(await issue(other)).toMatchObject({ votes: streamed + rounds })
})

test('a tab that freezes with unsaved writes saves each once, though another tab opens meanwhile', async ({
  bareDevice,
}) => {
  const a = await bareDevice()
  const tab = await a.tab({ transport: 'none' })
  await tab.evaluate(async () => {
    await issues.insert({ id: 'a', title: 'Tally' })
    const vote = () => issues.update('a', { votes: op.increment() })
    const many = Array.from({ length: 2000 }, () => ({ title: 'One of many' }))
    document.onfreeze = () =>
      (window.saved = Promise.all([vote(), issues.insertMany(many), vote()]))
  })
  await setLifecycle(tab, 'frozen')
  const other = await a.tab({ transport: 'none' })
  expect((await issue(other)).votes).toBeGreaterThan(0)
  await setLifecycle(tab, 'active')
  await tab.evaluate(async () => void (await window.saved))
  expect(await count(other)).toBe(2001)
  expect(await issue(other)).toMatchObject({ votes: 2 })
})

test('a tab that was frozen through a destroy() is closed when it thaws (T10)', async ({
  bareDevice,
}) => {
  const a = await bareDevice()
  const [frozen, other] = [await a.tab(), await a.tab()]
  await frozen.evaluate(() => issues.insert({ title: 'Private' }).synced())
  await setLifecycle(frozen, 'frozen')
  await other.evaluate(() => db.destroy())
  await setLifecycle(frozen, 'active')
  expect(await frozen.evaluate(() => outcome(() => issues.query().get()))).toMatch(/^closed: /)
  await expect.poll(() => other.evaluate(() => indexedDB.databases())).toEqual([])
})

test('a page back from the back/forward cache shows what changed, and keeps working (T5)', async ({
  bareDevice,
  device,
}) => {
  const a = await bareDevice()
  const [tab, remote] = [await a.tab(), await (await device()).tab()]
  await tab.evaluate(async () => {
    await issues.insert({ id: 'a', title: 'Before' }).synced()
    issues.query().subscribe((rows) => (window.shown = rows))
    addEventListener('pageshow', ({ persisted }) => (window.restored = persisted))
  })
  const left = tab.next('Page.loadEventFired')
  await tab.evaluate(() => {
    addEventListener('pagehide', () => void issues.update('a', { votes: op.increment() }), {
      once: true,
    })
    location.href = '/elsewhere.html'
  })
  await left

  const other = await a.tab()
  await other.evaluate(() => issues.insert({ id: 'b', title: 'From another tab' }).synced())
  await remote.evaluate(() => issues.insert({ id: 'c', title: 'From afar' }).synced())

  const returned = tab.next('Page.frameNavigated')
  const refusals: unknown[] = []
  tab.on('Page.backForwardCacheNotUsed', (why) => refusals.push(why.notRestoredExplanations))
  await tab.evaluate(() => history.back())
  await returned
  await expect
    .poll(async () => [refusals, await tab.evaluate(() => window.restored)])
    .toEqual([[], true])
  await expect
    .poll(() => tab.evaluate(() => window.shown))
    .toMatchObject([{ id: 'a', votes: 1 }, { id: 'b' }, { id: 'c' }])
  await tab.evaluate(() => issues.update('a', { votes: op.increment() }).synced())
  await expect.poll(() => issue(remote)).toMatchObject({ votes: 2 })
})
