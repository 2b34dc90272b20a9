/** What the judge knows of one write, all of it from outside the engine. */
export interface Written {
  id: number
  device: number
  /** By its device's clock. */
  time: number
  /** `unknown` once its tab has died, or storage has failed, without an answer. */
  outcome: 'pending' | 'saved' | 'failed' | 'unknown'
  savedAt?: number
  /** A power cut may have taken it. */
  endangered?: boolean
  /** It has been on a second replica. */
  spread?: boolean
  /** The server must refuse it. */
  poisoned?: boolean
  /** It was left for the next open, and has no part that can fail there. */
  stashed?: boolean
  /** It touches records that may be missing, or there already. */
  fallible?: boolean
  /** Writes that its author certainly held when it was applied. */
  surelySaw: ReadonlySet<number>
  /** Writes that its author may have held then. Missing when that could be any. */
  maybeSaw?: ReadonlySet<number>
  /** What it added, as a path into the app's state. */
  adds: string[]
  /** It removes the things that it saw whose path starts with one of these. */
  removes: string[]
  money: number
  peak: number
}

export class Violation extends Error {}

export function expect(holds: unknown, broken: () => string): asserts holds {
  if (!holds) throw new Violation(broken())
}

/** Text that is equal for equal values. */
export function print(value: unknown): string {
  return JSON.stringify(value, (_, part: unknown) => (typeof part === 'bigint' ? `${part}n` : part))
}
