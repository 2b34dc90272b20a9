import { expect, type Page, type Worker } from '@playwright/test'
import type { Status } from 'tidemark'
import type { Faults } from '../app/faults.js'
import type { BareTab } from './bare-device.js'
import type { Device } from './device.js'

type Tab = Pick<BareTab, 'evaluate'>

/** One exchange with the server for each tab, in turn. */
export async function settle(...tabs: Tab[]): Promise<void> {
  for (const tab of tabs) await tab.evaluate(() => db.sync.settled())
}

/** The titles of all issues, in the order of their ids. */
export function titles(tab: Tab): Promise<string[]> {
  return tab.evaluate(async () => (await issues.query().get()).map((issue) => issue.title))
}

export function issue(tab: Tab, id = 'a'): Promise<Record<string, unknown> | null> {
  return tab.evaluate((wanted: string) => issues.get(wanted), id)
}

export function count(tab: Tab): Promise<number> {
  return tab.evaluate(() => issues.count().get())
}

export function status(tab: Tab): Promise<Status> {
  return tab.evaluate(() => db.status.get())
}

export function eventsOf(tab: Tab, type: string): Promise<Record<string, unknown>[]> {
  return tab.evaluate((wanted: string) => events.filter((event) => event.type === wanted), type)
}

export function writerOf(tab: Tab): Promise<string> {
  return tab.evaluate(async () => (await db[Symbol.for('tidemark.internals')].details()).writer)
}

/** Inserts issues with ids "i00000" and on, whose bodies do not compress. */
export async function fill(tab: Tab, length: number, bodyLength = 200): Promise<void> {
  await tab.evaluate(
    async ([n, size]: number[]) => {
      await issues.insertMany(
        Array.from({ length: n! }, (_, rank) => ({
          id: `i${String(rank).padStart(5, '0')}`,
          title: `Issue ${rank}`,
          rank,
          body: noise(size!),
        })),
      )
    },
    [length, bodyLength],
  )
}

/** Runs `edit` with the devices cut off from the server. */
export async function apart(devices: Pick<Device, 'link'>[], edit: () => unknown): Promise<void> {
  for (const { link } of devices) link.cut()
  await edit()
  for (const { link } of devices) link.restore()
}

/** Ends the tab's process, with no event to its page or worker. */
export async function crash(page: Page): Promise<void> {
  const session = await page.context().newCDPSession(page)
  const crashed = page.waitForEvent('crash')
  session.send('Page.crash').catch(() => {})
  await crashed
}

/** The worker of a tab that was opened with the app's own. */
export async function workerOf(page: Page): Promise<Worker> {
  await expect.poll(() => page.workers().length).toBe(1)
  return page.workers()[0]!
}

export async function inject(page: Page, faults: Partial<Faults>): Promise<void> {
  await (await workerOf(page)).evaluate((given) => void Object.assign(self.faults, given), faults)
}

/** The faults that are still to come. */
export async function faultsOf(page: Page): Promise<Faults> {
  return (await workerOf(page)).evaluate(() => self.faults)
}
