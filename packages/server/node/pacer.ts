interface Rate {
  maxMessagesPerSecond: number
  maxBytesPerSecond: number
}

/** A connection may spend this much of its rate at once. */
const BURST_MS = 2000

/** Slows one connection to its rate. Nothing is dropped: the sender is made to wait. */
export class Pacer {
  private readonly rate: Rate
  /** The time by which all that was received would have come at the allowed rate. */
  private due = -Infinity

  constructor(rate: Rate) {
    this.rate = rate
  }

  /** Counts a message, and returns how many milliseconds to wait before reading another. */
  take(bytes: number): number {
    const { maxMessagesPerSecond, maxBytesPerSecond } = this.rate
    const now = performance.now()
    const cost = 1000 * Math.max(1 / maxMessagesPerSecond, bytes / maxBytesPerSecond)
    this.due = Math.max(this.due, now - BURST_MS) + cost
    return Math.max(0, this.due - now)
  }
}
