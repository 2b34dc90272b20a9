import { expect } from '@playwright/test'
import type { BareTab } from './harness/bare-device.js'
import { settle } from './harness/tabs.js'
import { test as base } from './harness/test.js'

const test = base.extend<{ kills: number }>({ kills: [3, { option: true }] })

interface Round {
  round: number
  awaits: 'saved' | 'synced'
}

/** Each write adds records and counts them in a tally, so a part of one would show. */
function startWriting({ round, awaits }: Round): void {
  async function lane(name: number): Promise<void> {
    for (let n = 0; n < 5000 && !window.done; n++) {
      const id = `${round}.${name}.${n}`
      // Some are large, so that kills also land in folding and merging.
      const extras = n % 25 === 10 ? 150 : 0
      const write = db.transaction(({ issues }) => {
        issues.insert({ id, title: 'Reported', body: noise(1000) })
        issues.insertMany(
          Array.from({ length: extras }, () => ({
            title: 'Extra',
            status: 'done',
            body: noise(1000),
          })),
        )
        issues.upsert({ id: 'tally', title: 'Tally', votes: op.increment(1 + extras) })
      })
      await (awaits === 'saved' ? write : write.synced())
      window.report(id)
    }
  }
  window.done = false
  window.lanes = Promise.all([0, 1, 2].map(lane))
}

/** Resolves in the middle of a stream of writes, at another point in each round. */
async function stream(tab: BareTab, round: Round, reported: string[]): Promise<void> {
  const enough = reported.length + 20 + ((round.round * 37) % 120)
  await tab.send('Runtime.enable')
  await tab.send('Runtime.addBinding', { name: 'report' })
  const reached = new Promise<void>((resolve) =>
    tab.on('Runtime.bindingCalled', ({ payload }) => {
      if (payload.startsWith(`${round.round}.`) && reported.push(payload) >= enough) resolve()
    }),
  )
  await tab.evaluate(startWriting, round)
  await reached
}

/** Returns the number of records, besides the tally. */
async function expectIntact(tab: Pick<BareTab, 'evaluate'>, reported: string[]): Promise<number> {
  const { missing, stored, tally } = await tab.evaluate(async (ids: string[]) => {
    const open = await issues.query({ where: { status: 'open' } }).get()
    const present = new Set(open.map(({ id }) => id))
    return {
      missing: ids.filter((id) => !present.has(id)),
      stored: (await issues.count().get()) - 1,
      tally: (await issues.get('tally'))?.votes,
    }
  }, reported)
  expect(missing).toEqual([])
  expect(tally).toBe(stored)
  return stored
}

test('every write that was reported saved survives a SIGKILL of the browser', async ({
  bareDevice,
  device,
  kills,
}) => {
  test.setTimeout(kills * 30_000)
  const a = await bareDevice()
  const reported: string[] = []
  let tab = await a.tab()
  for (let round = 0; round < kills; round++) {
    await stream(tab, { round, awaits: 'saved' }, reported)
    await a.kill()
    // Or the server could give back what the browser lost.
    a.link.cut()
    tab = await (await a.launch()).tab()
    await expectIntact(tab, reported)
    a.link.restore()
  }
  const remote = await (await device()).tab()
  await settle(tab, remote)
  expect(await expectIntact(remote, reported)).toBe(await expectIntact(tab, reported))
  console.log(`${kills} kills of the browser, ${reported.length} writes reported saved`)
})

test('every write that was reported synced survives a SIGKILL of the server', async ({
  bareDevice,
  device,
  server,
  kills,
}) => {
  test.setTimeout(kills * 30_000)
  const a = await bareDevice()
  const [tab, witness] = [await a.tab(), await (await device()).tab({ manual: true })]
  const reported: string[] = []
  for (let round = 0; round < kills; round++) {
    await stream(tab, { round, awaits: 'synced' }, reported)
    await server.kill()
    // Or the writer could give back what the server lost.
    a.link.cut()
    await server.start()
    await witness.evaluate(() => openApp({ name: noise(8), space: 'app' }).sync.settled())
    await expectIntact(witness, reported)
    await witness.evaluate(() => db.destroy())
    a.link.restore()
    await tab.evaluate(() => ((window.done = true), Promise.all([db.sync.settled(), window.lanes])))
  }
  await witness.evaluate(() => openApp().sync.settled())
  expect(await expectIntact(witness, reported)).toBe(await expectIntact(tab, reported))
  console.log(`${kills} kills of the server, ${reported.length} writes reported synced`)
})
