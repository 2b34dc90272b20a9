import type { Aside } from '../../sync/index.js'

/** A peer, or all the other tabs at once. */
export interface Neighbour {
  send(aside: Aside): void
}
