import type { VClock } from '../../crdt/index.js'
import type { Aside } from '../../sync/index.js'
import type { Neighbour } from './neighbour.js'

/** Which replicas hold a writer's writes. Asked for and told from neighbour to neighbour. */
export class Holders {
  /** By writer, then by replica. Only for writers that someone has asked about. */
  readonly #counts = new Map<string, VClock>()
  /** The writers that each neighbour has asked about. */
  readonly #neighbours = new Map<Neighbour, Set<string>>()
  readonly #direct: (writer: string) => VClock

  /** `direct` gives the counts of the peers that this tab is connected to. */
  constructor(direct: (writer: string) => VClock) {
    this.#direct = direct
  }

  /** How far each replica is known to hold the writer's writes. From the first call, it asks around. */
  of(writer: string): VClock {
    let counts = this.#counts.get(writer)
    if (counts) return counts
    this.#counts.set(writer, (counts = this.#direct(writer)))
    for (const neighbour of this.#neighbours.keys()) neighbour.send({ type: 'watch', writer })
    return counts
  }

  meet(neighbour: Neighbour): void {
    if (!this.#neighbours.has(neighbour)) this.#neighbours.set(neighbour, new Set())
    for (const writer of this.#counts.keys()) neighbour.send({ type: 'watch', writer })
  }

  part(neighbour: Neighbour): void {
    this.#neighbours.delete(neighbour)
  }

  hear(aside: Aside, from: Neighbour): void {
    if (aside.type === 'holders') this.#learn(aside.writer, aside.counts)
    if (aside.type !== 'watch') return
    this.#neighbours.get(from)?.add(aside.writer)
    from.send({ type: 'holders', writer: aside.writer, counts: this.of(aside.writer) })
  }

  /** Call when a peer's clock has changed. */
  review(): void {
    for (const writer of this.#counts.keys()) this.#learn(writer, this.#direct(writer))
  }

  #learn(writer: string, news: VClock): void {
    const counts = this.#counts.get(writer)
    if (!counts || counts.covers(news)) return
    counts.merge(news)
    for (const [neighbour, asked] of this.#neighbours) {
      if (asked.has(writer)) neighbour.send({ type: 'holders', writer, counts })
    }
  }
}
