import { type Session, tagAt, type Write } from '../../sync/index.js'
import type { Step } from '../storage/log-entry.js'
import { readSteps, sizeOfStep } from '../storage/outbox-file.js'
import { writerAt } from '../storage/own-writers.js'
import type { Store } from '../storage/store.js'

/** Unacknowledged writes, which the server's inbox must have room for. */
const WINDOW_WRITES = 256
const WINDOW_BYTES = 2 * 1024 * 1024

export function writeOf({ write, changes }: Step): Write {
  const { time: _, ...id } = write!
  return { ...id, changes }
}

/** Sends the outbox to a server as separate writes, in order, so that it can refuse each by itself. */
export class Uploader {
  private readonly store: Store
  private readonly session: Session
  private inFlight: { n: number; bytes: number }[] = []
  private sent = 0
  private sentTag: string | undefined
  private window = WINDOW_WRITES
  private epoch = 0
  private running = false
  private loaded: { file: string; steps: Step[] } | undefined

  constructor(store: Store, session: Session) {
    this.store = store
    this.session = session
  }

  /** Starts again after the last write acknowledged: those in flight were, or may be, passed over. */
  restart(): void {
    ;[this.inFlight, this.sent] = [[], 0]
    this.epoch++
    // One refusal often comes before many, and each voids all that is in flight.
    this.window = 2
  }

  pump(): void {
    const { meta, ledger } = this.store.state
    // The writes may have been taken back over another link, or by another tab.
    const tag = tagAt(ledger.get(writerAt(meta, this.sent)), this.sent)
    if (this.sent > meta.floor && tag !== this.sentTag) this.restart()
    if (this.running || this.#next() === undefined) return
    this.running = true
    this.#send().then(
      (progressed) => {
        this.running = false
        if (progressed) this.pump()
      },
      (error: unknown) => this.session.close(error),
    )
  }

  /** The number of the write to send now, if one should be. */
  #next(): number | undefined {
    const { open, introduced, peerClock } = this.session
    const { meta, ledger } = this.store.state
    const n = Math.max(this.sent, meta.floor) + 1
    if (!open || !introduced || peerClock.inDispute || n > meta.n) return undefined
    const waiting = this.inFlight.filter((write) => write.n > meta.floor)
    this.window = Math.min(WINDOW_WRITES, this.window + this.inFlight.length - waiting.length)
    this.inFlight = waiting
    const bytes = this.inFlight.reduce((sum, write) => sum + write.bytes, 0)
    if (waiting.length >= this.window || bytes >= WINDOW_BYTES) return undefined
    // What came before the outbox, the server fetches for itself; and writers go one after another.
    const writer = writerAt(meta, meta.floor + 1)
    const begun = ledger.get(writer)!.tags[0]![0] <= meta.floor
    if (begun && peerClock.holds(writer) < meta.floor) return undefined
    return writerAt(meta, n) === writer ? n : undefined
  }

  async #send(): Promise<boolean> {
    const { store, epoch } = this
    const steps = await this.#stepsFrom(this.#next()!)
    // A write that a power cut could still take must not leave the device: its number would be used again.
    await store.flush()
    if (epoch !== this.epoch) return true
    const before = this.sent
    // The server fetches what these writes build on before it takes them.
    this.session.announce()
    for (const step of steps) {
      if (!step.write || step.n !== this.#next()) continue
      this.session.send({ type: 'write', write: writeOf(step) })
      this.sentTag = step.write.tag
      this.inFlight.push({ n: (this.sent = step.n), bytes: sizeOfStep(step) })
    }
    return this.sent > before || (this.#next() ?? 0) > (steps.at(-1)?.n ?? Infinity)
  }

  async #stepsFrom(n: number): Promise<readonly Step[]> {
    const { store } = this
    const fileWith = (): (typeof store.state.outbox)[number] | undefined =>
      store.state.outbox.find(({ last }) => last >= Math.max(n, store.state.meta.floor + 1))
    if (!fileWith()) {
      this.loaded = undefined
      return store.state.steps
    }
    return store.run(async () => {
      const part = fileWith()
      if (!part) return store.state.steps
      if (this.loaded?.file !== part.file.id) {
        this.loaded = {
          file: part.file.id,
          steps: await readSteps(store.state.records.cache, part),
        }
      }
      return this.loaded.steps
    })
  }
}
