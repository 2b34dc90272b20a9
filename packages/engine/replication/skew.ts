import { latestEdit } from '../../crdt/index.js'
import type { EngineOptions, Host } from '../../model/index.js'
import type { DecodedRecord } from '../../sync/index.js'

const REPORT_EVERY_MS = 60_000
/** The wall clock may be corrected during a wait, so it is read again this often. */
const RECHECK_MS = 250

/** Watches for writes from the future. They are reported, or held back, but never refused. */
export class SkewGuard {
  private readonly host: Host
  private readonly options: Pick<EngineOptions, 'maxClockSkew' | 'onClockSkew'>
  private readonly changed: (found?: { skew: number; writer: string }) => void
  private readonly waits = new Set<{ until: number }>()
  private reportedAt: number | undefined

  /** `changed` is called when a wait begins or ends, with the skew if that is to be reported now. */
  constructor(host: Host, options: SkewGuard['options'], changed: SkewGuard['changed']) {
    this.host = host
    this.options = options
    this.changed = changed
  }

  get waitingUntil(): number | undefined {
    return this.waits.size ? Math.max(...Array.from(this.waits, ({ until }) => until)) : undefined
  }

  /** Resolves when the records may be merged. */
  async admit(records: readonly DecodedRecord[], signal: AbortSignal): Promise<void> {
    const { host } = this
    const { maxClockSkew, onClockSkew } = this.options
    let latest = { time: 0, writer: '' }
    for (const { state } of records) {
      const edit = latestEdit(state)
      if (edit.time > latest.time) latest = edit
    }
    const now = host.now()
    if (latest.time - now <= maxClockSkew) return
    const due = this.reportedAt === undefined || Math.abs(now - this.reportedAt) >= REPORT_EVERY_MS
    const found = due ? { skew: latest.time - now, writer: latest.writer } : undefined
    if (due) this.reportedAt = now
    if (onClockSkew !== 'wait') return found && this.changed(found)
    const wait = { until: latest.time - maxClockSkew }
    this.waits.add(wait)
    this.changed(found)
    while (!signal.aborted && host.now() < wait.until) {
      await new Promise<void>((resume) =>
        host.after(Math.min(RECHECK_MS, wait.until - host.now()), resume),
      )
    }
    this.waits.delete(wait)
    this.changed()
    signal.throwIfAborted()
  }
}
