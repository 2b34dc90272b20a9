import { expect } from '@playwright/test'
import { heldBytes } from './harness/held-bytes.js'
import {
  apart,
  count,
  crash,
  eventsOf,
  fill,
  issue,
  settle,
  status,
  titles,
  writerOf,
} from './harness/tabs.js'
import { test } from './harness/test.js'

test('two tabs agree while offline', async ({ device }) => {
  const a = await device()
  a.link.cut()
  const [first, second] = [await a.tab(), await a.tab()]
  const shown = second.evaluate(() => until(issues.record('a'), Boolean))
  await first.evaluate(() => issues.insert({ id: 'a', title: 'From the first' }))
  expect(await shown).toMatchObject({ title: 'From the first' })
  await second.evaluate(() => issues.update('a', { status: 'done', votes: op.increment() }))
  await first.evaluate(() => until(issues.count({ where: { status: 'done' } }), (n) => n === 1))
  expect(await issue(first)).toEqual(await issue(second))
  expect(await status(first)).toMatchObject({ unsaved: 0, unsynced: 2 })
})

for (const durability of ['relaxed', 'strict'] as const) {
  test(`a reload while offline keeps everything, with ${durability} durability`, async ({
    device,
  }) => {
    const a = await device()
    a.link.cut()
    const tab = await a.tab({ durability })
    await fill(tab, 1200, 20)
    const before = await tab.evaluate(async () => {
      await issues.update('i00001', { title: 'Edited', votes: op.increment(2) })
      await issues.delete('i00002')
      return exact(await issues.query().get())
    })
    await tab.reload()
    expect(await tab.evaluate(async () => exact(await issues.query().get()))).toBe(before)
    expect(await status(tab)).toMatchObject({ unsynced: 3 })
    a.link.restore()
    const other = await a.tab({ name: 'other', space: 'app' })
    await settle(tab, other)
    expect(await other.evaluate(async () => exact(await issues.query().get()))).toBe(before)
  })
}

test('offline edits of two devices to different fields both survive, and increments add up', async ({
  device,
}) => {
  const [a, b] = await Promise.all([device(), device()])
  const [tabA, tabB] = await Promise.all([a.tab(), b.tab()])
  await tabA.evaluate(() => issues.insert({ id: 'a', title: 'Draft', votes: 1 }).synced())
  await tabB.evaluate(() => until(issues.record('a'), Boolean))
  await apart([a, b], async () => {
    await tabA.evaluate(() => issues.update('a', { title: 'Final', votes: op.increment(10) }))
    await tabB.evaluate(() => issues.update('a', { status: 'done', votes: op.increment(100) }))
    expect(await issue(tabA)).toMatchObject({ status: 'open', votes: 11 })
  })
  // Nothing asks for an exchange: they redial by themselves.
  for (const tab of [tabA, tabB]) {
    await expect
      .poll(() => issue(tab))
      .toMatchObject({ title: 'Final', status: 'done', votes: 111 })
    expect(await eventsOf(tab, 'conflict')).toEqual([])
  }
})

test('concurrent increments of two connected devices add up', async ({ device }) => {
  const tabs = await Promise.all([0, 1].map(async () => (await device()).tab()))
  await tabs[0].evaluate(() => issues.insert({ id: 'a', title: 'Votes' }).synced())
  await settle(tabs[1])
  await Promise.all(
    tabs.map((tab) =>
      tab.evaluate(async () => {
        for (let n = 0; n < 100; n++) await issues.update('a', { votes: op.increment() })
      }),
    ),
  )
  await settle(...tabs, ...tabs)
  for (const tab of tabs) expect(await issue(tab)).toMatchObject({ votes: 200 })
})

test('syncing goes on after the server is killed and restarted', async ({ device, server }) => {
  const [tabA, tabB] = await Promise.all([0, 1].map(async () => (await device()).tab()))
  await tabA.evaluate(() => issues.insert({ id: 'a', title: 'Before' }).synced())
  await server.kill()
  await tabA.evaluate(() => until(db.status, ({ connection }) => connection === 'offline'))
  const synced = tabA.evaluate(() => issues.insert({ id: 'b', title: 'Meanwhile' }).synced())
  await tabB.evaluate(() => issues.insert({ id: 'c', title: 'Elsewhere' }))
  await server.start()
  await synced
  for (const tab of [tabA, tabB]) {
    await expect.poll(() => titles(tab)).toEqual(['Before', 'Meanwhile', 'Elsewhere'])
    await expect.poll(() => status(tab)).toMatchObject({ connection: 'synced', unsynced: 0 })
  }
})

test('a browser that restarts on its profile keeps its records, its writer and its unsent writes', async ({
  device,
}) => {
  const a = await device()
  let tab = await a.tab()
  await tab.evaluate(() => issues.insert({ id: 'a', title: 'Synced', votes: 1 }).synced())
  const writer = await writerOf(tab)
  await apart([a], async () => {
    await tab.evaluate(() => issues.update('a', { votes: op.increment() }))
    await a.profile.quit()
    tab = await a.tab()
    expect(await issue(tab)).toMatchObject({ title: 'Synced', votes: 2 })
    expect(await status(tab)).toMatchObject({ unsynced: 1 })
  })
  const other = await (await device()).tab()
  await settle(tab, other)
  expect(await issue(other)).toMatchObject({ votes: 2 })
  expect(await writerOf(tab)).toBe(writer)
})

test('a pause holds for every tab, and a resume sends what was written meanwhile', async ({
  device,
}) => {
  const a = await device()
  const [first, second] = [await a.tab(), await a.tab()]
  await settle(first)
  await second.evaluate(() => db.sync.pause())
  await expect.poll(() => a.link.connections).toBe(0)
  await first.evaluate(() => issues.insert({ title: 'While paused' }))
  expect(await status(first)).toMatchObject({ connection: 'offline', paused: true, unsynced: 1 })
  await first.evaluate(() => db.sync.resume())
  await expect.poll(() => status(second)).toMatchObject({ connection: 'synced', unsynced: 0 })
})

test('a first sync of 100,000 records that is cut halfway shows progress, allows writes and resumes, in bounded memory (N10)', async ({
  device,
}) => {
  test.slow()
  const [total, bodyLength] = [100_000, 200]
  const [a, b] = await Promise.all([device(), device()])
  const source = await a.tab()
  await fill(source, total, bodyLength)
  await settle(source)
  // The bodies alone, at six bits to a character.
  const whole = total * bodyLength * 0.75

  b.link.stallAfter(whole / 2)
  const tab = await b.tab()
  const progress = async () => (await status(tab)).progress
  const stallsPast = async (done: number) => {
    await expect
      .poll(async () => (await progress())?.done ?? 0, { timeout: 60_000 })
      .toBeGreaterThan(done)
    await expect.poll(() => b.link.stalled).toBe(true)
  }
  await tab.evaluate(() => until(db.status, (now) => now.progress?.done))
  await tab.evaluate(() => issues.insert({ id: 'during', title: 'During the pull' }))
  await stallsPast(35_000)
  expect((await progress()).done).toBeLessThan(total * 0.6)
  expect((await progress()).total).toBeCloseTo(total, -3)
  const halfway = await heldBytes(tab)

  // Too few bytes to get this far from the start.
  await apart([b], () => tab.evaluate(() => issues.update('during', { votes: op.increment() })))
  b.link.stallAfter(whole * 0.55)
  await stallsPast(80_000)
  const late = await heldBytes(tab)
  // The code and the pages in hand take 8 to 20 MB. The text of the records so far is 26 MB.
  expect(Math.max(halfway, late)).toBeLessThan(25e6)

  await apart([b], async () => {
    await tab.reload()
    await tab.evaluate(() => issues.update('during', { votes: op.increment() }))
  })
  const before = b.link.received
  await settle(tab, source)
  expect(b.link.received - before).toBeLessThan(whole * 0.3)
  expect(await count(tab)).toBe(total + 1)
  expect(await issue(source, 'during')).toMatchObject({ votes: 2 })
})

test('presence reaches other tabs and devices, is never stored, and goes with its tab', async ({
  device,
}) => {
  const [a, b] = await Promise.all([device(), device()])
  const [leader, follower, crashing, remote] = [
    await a.tab(),
    await a.tab(),
    await a.tab(),
    await b.tab(),
  ]
  const seenBy = (tab) => () =>
    tab.evaluate(async () => (await db.presence.others.get()).map(({ state }) => state).sort())
  await leader.evaluate(() => db.presence.set('the leader'))
  await follower.evaluate(() => db.presence.set('a follower'))
  await crashing.evaluate(() => db.presence.set('crashing'))
  await expect.poll(seenBy(remote)).toEqual(['a follower', 'crashing', 'the leader'])
  await expect.poll(seenBy(leader)).toEqual(['a follower', 'crashing'])
  expect(JSON.stringify(await leader.evaluate(() => dumpStorage()))).not.toContain('the leader')

  await follower.close()
  await expect.poll(seenBy(remote), { timeout: 5000 }).toEqual(['crashing', 'the leader'])
  await crash(crashing)
  await expect.poll(seenBy(remote), { timeout: 20_000 }).toEqual(['the leader'])
  await leader.close()
  await expect.poll(seenBy(remote), { timeout: 5000 }).toEqual([])
})
