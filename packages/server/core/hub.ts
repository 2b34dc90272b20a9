import { fail, type Host, LIMITS, TidemarkError, toFailure } from '../../model/index.js'
import { type Compression, type Link, refusalFrame, unescapeKey } from '../../sync/index.js'
import type { Authenticate, Authorize, LogEntry } from '../hooks.js'
import type { Store } from '../store.js'
import { admit, at, EXPIRED, type Introduction, type Terms } from './admission.js'
import { compactSpace } from './compaction.js'
import { type Context, type Counters, type HubLimits, reportFailure } from './context.js'
import { Peer } from './peer.js'
import { memoryScratch, type Scratch } from './scratch.js'
import type { Space } from './space.js'
import { Spaces } from './spaces.js'

export interface HubOptions {
  store: Store
  host: Host
  compression: Compression
  authenticate?: Authenticate
  authorize?: Authorize
  /** Until this time, every writer may deliver other users' writes. */
  recoverUntil?: number
  /** How often tombstones are looked over. `Infinity` leaves that to `compact`. */
  compactEveryMs?: number
  limits?: Partial<HubLimits>
  /** Makes the pages of a listing smaller than a device asks for. */
  pageBytes?: number
  scratch?: () => Scratch
  /** Awaited before each batch of writes, so that more urgent work can go first. */
  beforeWrites?: () => Promise<void> | undefined
  log?: (entry: LogEntry) => void
}

const POLL_MS = 5000
const COMPACT_EVERY_MS = 10 * 60_000
/** How long a tombstone, or a device that stays away, is remembered. */
const RETENTION_MS = 30 * 24 * 3_600_000
const FAREWELL_MS = 5000

export const HUB_LIMITS: HubLimits = {
  maxMessageBytes: LIMITS.messageBytes,
  maxWritersPerUser: 1000,
  maxConnectionsPerUser: 1000,
  hookTimeoutMs: 10_000,
}

/** One server node, without its network: time, randomness and storage are passed in. */
export class Hub {
  /** Settles when the store is open. Calls need not wait for it. */
  readonly ready: Promise<void>
  readonly counters: Counters = {
    writesStored: 0,
    writesRefused: 0,
    commits: 0,
    commitsRetried: 0,
    refills: 0,
    recordsServed: 0,
    recordsCompacted: 0,
    unauthorized: 0,
    errors: 0,
  }
  private readonly options: HubOptions
  private readonly connections = new Set<{ close(error?: TidemarkError): void }>()
  private readonly connectionsByUser = new Map<string, number>()
  private readonly timers = new Map<string, () => void>()
  private context!: Context
  private spaces: Spaces | undefined
  private closing: Promise<void> | undefined

  constructor(options: HubOptions) {
    this.options = options
    this.ready = this.open()
    // Whoever awaits it, or calls anything, gets the failure.
    this.ready.catch(() => {})
  }

  get usage(): { connections: number; spaces: number } {
    return { connections: this.connections.size, spaces: this.spaces?.size ?? 0 }
  }

  /** Serves one device. Resolves when that is over, and never rejects. */
  async connect(link: Link, introduction: Introduction): Promise<void> {
    const { space: name, purpose } = introduction
    const { log = () => {}, host, recoverUntil = -Infinity } = this.options
    try {
      await this.ready
      const terms = await admit(this.context, introduction, recoverUntil)
      await this.use(name, (space) => this.serve(space, link, terms, purpose))
    } catch (cause) {
      const { counters } = this
      const error =
        cause instanceof TidemarkError
          ? cause
          : reportFailure({ counters, log }, 'store-failed', name, cause)
      if (error.code === 'unauthorized') counters.unauthorized++
      log({
        level: 'info',
        event: 'turned-away',
        space: name.slice(0, LIMITS.nameLength),
        code: error.code,
      })
      await turnAway(link, error, host)
    }
  }

  /** Drops the tombstones that every known device has, and those stored `olderThan` ms ago. */
  async compact({ olderThan = RETENTION_MS }: { olderThan?: number } = {}): Promise<number> {
    if (!(olderThan >= 0)) fail('invalid-value', 'olderThan must be 0 or more milliseconds.')
    await this.ready
    this.expectOpen()
    const { context } = this
    const { store, host } = context
    await store.forgetDevices(Math.floor(host.now()) - RETENTION_MS)
    let total = 0
    for (const key of await store.spacesWithTombstones()) {
      total += await this.use(unescapeKey(key), async ({ log, devices }) => {
        const clocks = [...(await devices.known()).values()]
        return compactSpace(context, log, clocks, host.now() - olderThan)
      })
    }
    if (!total) return 0
    this.counters.recordsCompacted += total
    await store.shrink()
    context.log({ level: 'info', event: 'compacted', records: total })
    return total
  }

  /** Runs `job` on an open space. */
  async use<T>(name: string, job: (space: Space, context: Context) => Promise<T>): Promise<T> {
    await this.ready
    this.expectOpen()
    return this.spaces!.use(name, (space) => job(space, this.context))
  }

  /** Rejects unless the store answers. */
  async check(): Promise<void> {
    await this.ready
    this.expectOpen()
    await this.context.store.revisions([''])
  }

  /** Ends every connection, lets the commits under way finish, and closes the store. */
  close(): Promise<void> {
    return (this.closing ??= this.ready.then(
      async () => {
        for (const cancel of this.timers.values()) cancel()
        // Not an error to the devices, which go offline and find another node.
        for (const connection of this.connections) connection.close()
        await this.spaces!.close()
        await this.context.store.close()
      },
      () => {},
    ))
  }

  private async open(): Promise<void> {
    const { host, compression, authenticate, authorize, limits, scratch, log } = this.options
    const store = await this.options.store.open({
      note: (text) => this.spaces?.hear(text),
      missed: () => this.spaces?.recover(),
    })
    this.context = {
      store,
      host,
      compression,
      authenticate,
      authorize,
      limits: { ...HUB_LIMITS, ...limits },
      pageBytes: this.options.pageBytes ?? Infinity,
      counters: this.counters,
      beforeWrites: this.options.beforeWrites,
      scratch: scratch ?? memoryScratch,
      log: log ?? (() => {}),
    }
    const spaces = (this.spaces = new Spaces(this.context))
    this.repeat('poll', POLL_MS, () => spaces.poll())
    this.repeat('compact', this.options.compactEveryMs ?? COMPACT_EVERY_MS, () => this.compact())
  }

  private repeat(name: string, ms: number, job: () => Promise<unknown>): void {
    if (this.closing || ms === Infinity) return
    const run = (): void =>
      void job()
        .catch((error) => {
          if (!this.closing) reportFailure(this.context, `${name}-failed`, undefined, error)
        })
        .then(() => this.repeat(name, ms, job))
    this.timers.set(name, this.context.host.after(Math.min(ms, 2 ** 31 - 1), run))
  }

  private count(user: string | undefined, step: number): void {
    if (user === undefined) return
    const count = (this.connectionsByUser.get(user) ?? 0) + step
    if (count) this.connectionsByUser.set(user, count)
    else this.connectionsByUser.delete(user)
  }

  private expectOpen(): void {
    if (this.closing) fail('storage', 'The sync server is shutting down.')
  }

  private async serve(
    space: Space,
    link: Link,
    terms: Terms,
    purpose?: 'signaling',
  ): Promise<void> {
    this.expectOpen()
    const { context } = this
    const { user, access, until, recovery } = terms
    if ((this.connectionsByUser.get(user!) ?? 0) >= context.limits.maxConnectionsPerUser) {
      fail(
        'limit',
        "This user has too many connections. Close some, or raise the server's maxConnectionsPerUser.",
      )
    }
    const connection = purpose
      ? space.signals.join(link)
      : new Peer(context, space, link, user, access).session
    this.connections.add(connection)
    this.count(user, 1)
    const details = { space: space.log.name, user, access }
    context.log({ level: 'debug', event: 'connected', ...details })
    const expire = (): void =>
      connection.close(recovery ? undefined : new TidemarkError('unauthorized', EXPIRED))
    const cancel = at(context.host, until, expire)
    const error = await connection.closed
    cancel()
    this.connections.delete(connection)
    this.count(user, -1)
    const code = error instanceof TidemarkError ? error.code : undefined
    const level = error ? 'info' : 'debug'
    context.log({
      level,
      event: 'disconnected',
      ...details,
      code,
      error: error ? String(error).slice(0, 300) : undefined,
    })
  }
}

/** Tells a device why it gets no session. */
async function turnAway(link: Link, error: TidemarkError, host: Host): Promise<void> {
  const writer = link.writable.getWriter()
  let cancel!: () => void
  await new Promise<unknown>((resolve) => {
    cancel = host.after(FAREWELL_MS, () => resolve(undefined))
    writer
      .write(refusalFrame(toFailure(error, 'storage')))
      .then(() => writer.close())
      .then(resolve, resolve)
  })
  cancel()
  link.readable.cancel().catch(() => {})
}
