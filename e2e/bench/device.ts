import { equal } from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { Chromium } from './chromium.js'
import { Expected } from './expected.js'
import { NEWEST_OPEN } from './issues.js'
import type { Start } from './page/bench.js'
import { Tab } from './tab.js'

/** The browser's own start would otherwise compete with the page. */
const STARTUP_MS = 500

/** A browser on a new profile on disk, with one tab, and what its database should hold. */
export class Device {
  readonly expected: Expected
  tab!: Tab
  private readonly profile: string
  private readonly url: string
  private browser!: Chromium
  /** How the tab was last loaded, if it shows a list. */
  private showing: string | undefined

  constructor(folder: string, url: string, size: number) {
    this.profile = mkdtempSync(join(folder, 'profile-'))
    this.url = url
    this.expected = new Expected(size)
  }

  async start(): Promise<void> {
    this.browser = new Chromium(this.profile)
    this.showing = undefined
    this.tab = await this.newTab()
    await pause(STARTUP_MS)
  }

  async restart(): Promise<void> {
    await this.browser.close()
    await this.start()
  }

  newTab(): Promise<Tab> {
    return Tab.open(this.browser, this.url)
  }

  /** Loads the page, checks its list, and returns the time from navigation start to the rows. */
  async reload(start: Start = {}): Promise<number> {
    const list = start.list ?? NEWEST_OPEN
    const { at, rows } = (await this.tab.load({ ...start, list }))!
    this.expected.checkList(rows!, list)
    this.showing = JSON.stringify(start)
    return at
  }

  /** Makes sure that the tab shows the list, reloading only if it must. */
  async show(start: Start = {}): Promise<void> {
    if (this.showing !== JSON.stringify(start)) await this.reload(start)
  }

  checkRecords(): Promise<void> {
    return this.expected.checkRecords((ids) => this.tab.run('read', ids))
  }

  async checkCount(): Promise<void> {
    equal(await this.tab.run('count'), this.expected.size)
  }

  async destroy(): Promise<void> {
    await this.browser.destroy()
    rmSync(this.profile, { recursive: true, force: true, maxRetries: 5 })
  }
}
