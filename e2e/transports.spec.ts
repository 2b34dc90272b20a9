import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { type Browser, expect, type Page, test } from '@playwright/test'
import { createSyncServer, sqlite, type SyncServerOptions } from 'tidemark/server'
import { everything, writeAwkward } from './browser/harness/awkward-values.js'
import { launchOptions } from './find-browser.js'
import { ROOT, run, type Server } from './programs.js'
import { serveFolder } from './serve-folder.js'

const options = launchOptions()
const LOOPBACK_RTC = [
  '--allow-loopback-in-peer-connection',
  '--disable-features=WebRtcHideLocalIpsWithMdns',
]
test.use({ launchOptions: { ...options, args: [...options.args, ...LOOPBACK_RTC] } })

let folder: string
let site: Server
const cleanUps: (() => Promise<unknown>)[] = []

test.beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), 'tidemark-transports-'))
  await run(`npx vite build e2e/transports --outDir "${folder}"`, ROOT)
  site = await serveFolder(folder)
})

test.afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())))

test.afterAll(async () => {
  await site?.stop()
  await rm(folder, { recursive: true })
})

async function serve(settings: SyncServerOptions = {}) {
  const server = await createSyncServer({ store: sqlite(':memory:'), port: 0, ...settings })
  cleanUps.push(() => server.close())
  return server
}

/** A page in a profile of its own. With the microphone allowed, Chromium offers loopback too. */
async function device(browser: Browser): Promise<Page> {
  const context = await browser.newContext({ permissions: ['microphone'] })
  cleanUps.push(() => context.close())
  const page = await context.newPage()
  await page.goto(site.url)
  return page
}

/** Adds an iframe of another origin, which has storage of its own. */
async function embed(page: Page): Promise<{ frame: Page; url: string }> {
  const other = await serveFolder(folder)
  cleanUps.push(() => other.stop())
  await page.evaluate((src) => {
    const iframe = document.body.appendChild(
      Object.assign(document.createElement('iframe'), { src }),
    )
    return new Promise((loaded) => (iframe.onload = () => loaded(true)))
  }, other.url)
  return { frame: page.frames().at(-1) as unknown as Page, url: other.url }
}

const votes = (page: Page) => () => page.evaluate(async () => (await app.notes.get('x'))?.votes)
const present = (page: Page) => () =>
  page.evaluate(async () =>
    (await app.db.presence.others.get()).map(({ state }) => state.name).sort(),
  )
const vote = (page: Page, n: number) =>
  page.evaluate((by) => app.notes.update('x', { votes: app.op.increment(by) }), n)

for (const kind of ['port', 'webrtc by its own channel', 'webrtc by the server']) {
  test(`${kind} passes the conformance suite`, async ({ browser }) => {
    const [page, { url }] = [await device(browser), await serve()]
    const outcomes = await page.evaluate(
      async ([chosen, server]) => {
        const open = () => {
          const { port1, port2 } = new MessageChannel()
          if (chosen === 'port') return { a: app.port(port1), b: app.port(port2) }
          const signaling = chosen.endsWith('server') ? server : app.bus()
          return { a: app.webrtc({ signaling }), b: app.webrtc({ signaling }) }
        }
        const results = []
        for (const check of app.transportConformance(open)) {
          results.push(
            await check.run().then(
              () => 'passed',
              (error) => `${check.name}: ${error}`,
            ),
          )
        }
        return results
      },
      [kind, url],
    )
    expect([...new Set(outcomes)]).toEqual(['passed'])
  })
}

/** Each opens the samples in a writer, and gives the way to link one more replica to it. */
const DIRECT_LINKS = {
  async port(writer: Page) {
    await writer.evaluate(() => {
      app.channels = [new MessageChannel(), new MessageChannel()]
      return app.openSamples(app.channels.map(({ port1 }) => app.port(port1)))
    })
    return async () => {
      const { frame, url } = await embed(writer)
      const opened = await frame.evaluateHandle(() => ({
        ready: new Promise((resolve) => {
          onmessage = ({ ports }) => resolve(app.openSamples([app.port(ports[0])]))
        }),
      }))
      await writer.evaluate(
        (origin) =>
          frames[frames.length - 1].postMessage('sync', origin, [app.channels.pop().port2]),
        url,
      )
      await opened.evaluate(({ ready }) => ready)
      return frame
    }
  },
  async webrtc(writer: Page, browser: Browser) {
    const { url } = await serve()
    const open = (page: Page) =>
      page.evaluate((signaling) => app.openSamples([app.webrtc({ signaling })]), url)
    await open(writer)
    return async () => {
      const page = await device(browser)
      await open(page)
      return page
    }
  },
}

for (const [transport, start] of Object.entries(DIRECT_LINKS)) {
  test(`awkward values and strings are identical on every replica, over ${transport} (V1, V2)`, async ({
    browser,
  }) => {
    const writer = await device(browser)
    const link = await start(writer, browser)
    const live = await link()
    await live.evaluate(() => until(app.db.status, ({ connection }) => connection === 'synced'))
    const { written } = await writer.evaluate(writeAwkward)
    // One was sent the writes as they were made, and the other is sent pages of records.
    for (const replica of [writer, live, await link()]) {
      await expect.poll(() => everything(replica)).toEqual(written)
      expect(await replica.evaluate(() => 'polluted' in {})).toBe(false)
    }
  })
}

test('three browsers converge in a chain after the servers are stopped', async ({ browser }) => {
  // The ends signal through different servers, so they never meet.
  const [left, right] = [await serve(), await serve()]
  const pages = [await device(browser), await device(browser), await device(browser)]
  const [a, b, c] = pages
  const routes = [[left.url], [left.url, right.url], [right.url]]
  for (const [i, page] of pages.entries()) {
    await page.evaluate(
      (urls) => app.open(urls.map((signaling) => app.webrtc({ signaling }))),
      routes[i],
    )
  }
  await a.evaluate(() => app.notes.insert({ id: 'x', title: 'x' }).synced())
  await expect.poll(votes(c)).toBe(0)
  await Promise.all([left.close(), right.close()])

  await Promise.all([vote(a, 1), vote(b, 10), vote(c, 100)])
  for (const page of pages) await expect.poll(votes(page)).toBe(111)
  const title = await c.evaluate(async () => {
    const text = Array.from({ length: 200_000 }, () => Math.random().toString(36).slice(2)).join('')
    await app.notes.insert({ id: 'large', title: text })
    return text
  })
  await expect
    .poll(async () => (await a.evaluate(() => app.notes.get('large')))?.title === title)
    .toBe(true)

  for (const [i, page] of pages.entries())
    await page.evaluate((name) => app.db.presence.set({ name }), 'abc'[i])
  await expect.poll(present(a)).toEqual(['b', 'c'])
  await c.close()
  await expect.poll(present(a)).toEqual(['b'])
  const configured = await b.evaluate(() =>
    app.connections
      .filter((rtc) => rtc.signalingState !== 'closed')
      .flatMap((rtc) => rtc.getConfiguration().iceServers),
  )
  expect(configured).toEqual([])
})

test('peers go on without the sync server, and redial a dropped link when it is back', async ({
  browser,
}) => {
  const server = await serve()
  const { url } = server
  const [a, b] = [await device(browser), await device(browser)]
  const linked = (page: Page) => () =>
    page.evaluate(() => app.connections.filter((rtc) => rtc.connectionState === 'connected').length)
  await a.evaluate((to) => app.open([app.websocket(to), app.webrtc({ signaling: to })]), url)
  await b.evaluate((to) => app.open([app.webrtc({ signaling: to })]), url)
  await a.evaluate(() => app.notes.insert({ id: 'x', title: 'x' }).synced())
  await expect.poll(votes(b)).toBe(0)
  await server.close()
  await vote(a, 1)
  await expect.poll(votes(b)).toBe(1)

  await b.evaluate(() => app.connections.forEach((rtc) => rtc.close()))
  await expect.poll(linked(b)).toBe(0)
  await vote(b, 10)
  await serve({ port: Number(new URL(url).port) })
  await expect.poll(votes(a), { timeout: 45_000 }).toBe(11)
})

test('signalling needs a token that may write', async ({ browser }) => {
  const { url } = await serve({
    authenticate: ({ token }) => ({ user: 'one', access: token as 'read' }),
  })
  const page = await device(browser)
  await page.evaluate((signaling) => app.open([app.webrtc({ signaling, token: 'read' })]), url)
  await expect
    .poll(() => page.evaluate(async () => (await app.db.status.get()).error))
    .toMatchObject({ code: 'unauthorized', message: expect.stringContaining('write access') })
})

test('http syncs across origins with a token, and a closed tab takes its presence along', async ({
  browser,
}) => {
  const { url } = await serve({
    authenticate: ({ token }) => (token ? { user: token, access: 'write' } : null),
  })
  const [a, b] = [await device(browser), await device(browser)]
  await a.evaluate((to) => app.open([app.http(to, { token: async () => 'one' })]), url)
  await b.evaluate((to) => app.open([app.websocket(to, { token: 'two' })]), url)
  await a.evaluate(() => app.notes.insert({ id: 'x', title: 'x' }).synced())
  await expect.poll(votes(b)).toBe(0)
  await vote(b, 1)
  await expect.poll(votes(a)).toBe(1)
  await a.evaluate(() => app.db.presence.set({ name: 'a' }))
  await expect.poll(present(b)).toEqual(['a'])
  await a.close()
  await expect.poll(present(b)).toEqual([])
})

test('port syncs a page with an iframe of another origin, also after a pause', async ({
  browser,
}) => {
  const page = await device(browser)
  const { frame, url } = await embed(page)
  await frame.evaluate(() => void (onmessage = ({ ports }) => app.open([app.port(ports[0])])))
  await page.evaluate(async (origin) => {
    const { port1, port2 } = new MessageChannel()
    frames[0].postMessage('sync', origin, [port2])
    await app.open([app.port(port1)])
    await app.notes.insert({ id: 'x', title: 'x' }).synced()
    await app.db.sync.pause()
  }, url)
  await vote(frame, 1)
  await frame.evaluate(() => app.db.presence.set({ name: 'frame' }))
  await page.evaluate(() => app.db.sync.resume())
  await expect.poll(votes(page)).toBe(1)
  await expect.poll(present(page)).toEqual(['frame'])
})

test('a refused write rolls back in every tab, and is still listed after a reload', async ({
  browser,
}) => {
  const { url } = await serve({
    authorize: ({ after }) => after?.title !== 'bad' || 'No bad titles.',
  })
  const first = await device(browser)
  const second = await first.context().newPage()
  await second.goto(site.url)
  const open = (page: Page) => page.evaluate((to) => app.open([app.websocket(to)]), url)
  const titles = (page: Page) => () =>
    page.evaluate(async () =>
      (await app.notes.query({ orderBy: { title: 'asc' } }).get()).map(({ title }) => title),
    )
  for (const page of [first, second]) await open(page)
  await second.evaluate(async () => {
    await app.db.sync.pause()
    const writes = ['a', 'bad', 'c'].map((title) => app.notes.insert({ title }))
    app.outcomes = Promise.all(
      writes.map((write) =>
        write.synced().then(
          () => 'synced',
          (error) => error.code,
        ),
      ),
    )
  })
  await expect.poll(titles(first)).toEqual(['a', 'bad', 'c'])
  await first.evaluate(() => app.db.sync.resume())
  expect(await second.evaluate(() => app.outcomes)).toEqual(['synced', 'rejected', 'synced'])
  for (const page of [first, second]) await expect.poll(titles(page)).toEqual(['a', 'c'])
  await first.reload()
  await open(first)
  expect(await first.evaluate(() => app.db.rejected.get())).toMatchObject([
    { reason: 'No bad titles.' },
  ])
})
