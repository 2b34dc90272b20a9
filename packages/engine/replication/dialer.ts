import { type Host, TidemarkError, toError } from '../../model/index.js'
import type { Link, Transport } from '../../sync/index.js'
import type { Peer } from './peer.js'

const [FIRST_BACKOFF_MS, LAST_BACKOFF_MS] = [250, 15_000]
const CONNECT_DEADLINE_MS = 20_000
/** A link may still hold the peer's last words when its transport has settled. */
const LAST_WORDS_MS = 1000

export interface DialerContext {
  host: Host
  space(): string
  peerOn(link: Link): Peer
  changed(): void
}

/** Keeps one transport connected, for as long as it is wanted. */
export class Dialer {
  readonly transport: Transport
  readonly peers = new Set<Peer>()
  /** Why the last attempt failed, where that is more than the network's absence. */
  error: TidemarkError | undefined
  /** Attempts in a row that ended with an `error`. */
  refusals = 0
  readonly #context: DialerContext
  #wanted = false
  #failures = 0
  #endAttempt: (() => void) | undefined
  #cancelRetry: (() => void) | undefined

  constructor(transport: Transport, context: DialerContext) {
    this.transport = transport
    this.#context = context
  }

  get dialing(): boolean {
    return !!this.#endAttempt
  }

  /** No retry can help. */
  get stopped(): boolean {
    return this.error?.code === 'incompatible' && !this.dialing
  }

  want(wanted: boolean): void {
    if (wanted === this.#wanted) return
    this.#wanted = wanted
    this.#cancelRetry?.()
    this.#cancelRetry = this.error = undefined
    this.#failures = this.refusals = 0
    if (wanted) this.#attempt()
    else this.hangUp()
  }

  /** Skips the wait before the next attempt. */
  hurry(): void {
    if (!this.#cancelRetry) return
    this.#cancelRetry()
    this.#attempt()
  }

  /** Drops the links. If still wanted, it dials again after its back-off. */
  hangUp(): void {
    this.#endAttempt?.()
  }

  /** Call when a peer's state changes. */
  review(): void {
    if (![...this.peers].some((peer) => peer.healthy)) return
    this.#failures = this.refusals = 0
    this.error = undefined
  }

  #attempt(): void {
    const { host, space, peerOn, changed } = this.#context
    const abort = new AbortController()
    let cancelDeadline: (() => void) | undefined
    let [accepted, thrown]: [number, unknown] = [0, undefined]
    const end = (error?: unknown): void => {
      if (abort.signal.aborted) return
      abort.abort()
      cancelDeadline?.()
      this.#endAttempt = undefined
      for (const peer of this.peers) peer.session.close()
      this.peers.clear()
      if (this.#wanted) this.#retry(error ?? thrown, accepted > 1)
      changed()
    }
    const accept = (link: Link): void => {
      if (abort.signal.aborted) return void link.readable.cancel().catch(() => {})
      cancelDeadline?.()
      accepted++
      const peer = peerOn(link)
      this.peers.add(peer)
      void peer.session.closed.then((error) => {
        if (!this.peers.delete(peer)) return
        if (this.peers.size) changed()
        else end(error === undefined ? undefined : toError(error, 'storage'))
      })
    }
    const settled = (error?: unknown): void => {
      thrown = error
      if (!this.peers.size) return end()
      cancelDeadline = host.after(LAST_WORDS_MS, end)
    }
    this.#cancelRetry = undefined
    this.#endAttempt = end
    if (this.transport.server) cancelDeadline = host.after(CONNECT_DEADLINE_MS, end)
    const connect = async (): Promise<void> =>
      this.transport.connect({ space: space(), signal: abort.signal, accept })
    connect().then(() => settled(), settled)
    changed()
  }

  #retry(error: unknown, manyPeers: boolean): void {
    const { host } = this.#context
    // One peer of another version is no reason to give up on the others.
    const counts = error instanceof TidemarkError && !(manyPeers && error.code === 'incompatible')
    this.error = counts ? error : undefined
    this.refusals = counts ? this.refusals + 1 : 0
    if (this.stopped) return
    const ceiling = Math.min(FIRST_BACKOFF_MS * 2 ** this.#failures++, LAST_BACKOFF_MS)
    const jitter = 0.5 + host.random(1)[0]! / 512
    this.#cancelRetry = host.after(ceiling * jitter, () => this.#attempt())
  }
}
