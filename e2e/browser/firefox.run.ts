import { expect } from '@playwright/test'
import { launchFirefox, type Firefox } from './harness/firefox.js'
import type { Proxy } from './harness/proxy.js'
import { count, fill, issue, settle, status } from './harness/tabs.js'
import { test as base } from './harness/test.js'

const test = base.extend<{ link: Proxy; firefox: Firefox }>({
  // Firefox is started with no way to resolve a name.
  appUrl: ({ site }, use) => use(site.url),
  link: async ({ newLink }, use) => use(await newLink()),
  async firefox({ folder, appUrl, link }, use) {
    link.cut()
    const firefox = await launchFirefox(folder, appUrl, { server: link.address })
    await use(firefox)
    await firefox.kill()
  },
})

test('Firefox writes, reloads, shares between tabs and syncs with Chromium', async ({
  firefox,
  link,
  device,
}) => {
  let first = await firefox.nextPage()
  console.log(await first.evaluate(() => navigator.userAgent))

  await test.step('writes offline, and keeps it all through a reload', async () => {
    await fill(first, 3000)
    await first.evaluate(() => issues.insert({ id: 'a', title: 'From Firefox' }))
    await first.evaluate(
      () =>
        void setTimeout(() => {
          void issues.update('a', { votes: op.increment() })
          location.reload()
        }),
    )
    first = await firefox.nextPage()
    expect(await count(first)).toBe(3001)
    expect(await issue(first)).toMatchObject({ title: 'From Firefox', votes: 1 })
    const top = await first.evaluate(() =>
      issues.query({ where: { status: 'open' }, orderBy: { rank: 'desc' }, limit: 2 }).get(),
    )
    expect(top).toMatchObject([{ rank: 2999 }, { rank: 2998 }])
  })

  await first.evaluate(() => void open(location.href, '_blank', 'noopener'))
  const second = await firefox.nextPage()
  await test.step('two tabs that race count exactly', async () => {
    await Promise.all(
      [first, second].map((tab) =>
        tab.evaluate(async () => {
          for (let n = 0; n < 100; n++) await issues.update('a', { votes: op.increment() })
          await until(issues.record('a'), (now) => now!.votes === 201)
        }),
      ),
    )
    expect(await status(second)).toMatchObject({ unsynced: 203 })
  })

  await test.step('syncs both ways, over one connection', async () => {
    link.restore()
    const remote = await (await device()).tab()
    await settle(second, remote)
    expect(await count(remote)).toBe(3001)
    await remote.evaluate(() => issues.update('a', { votes: op.increment() }))
    for (const tab of [first, second])
      await expect.poll(() => issue(tab)).toMatchObject({ votes: 202 })
    await expect.poll(() => link.connections).toBe(1)
    for (const tab of [first, second]) expect(await tab.evaluate(() => events)).toEqual([])
  })
})
