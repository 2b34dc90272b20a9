/** Time and randomness, passed in so that a simulation can replace them. */
export interface Host {
  /** The wall clock, in milliseconds. It may jump. */
  now(): number
  /** Runs `task` after `ms`, whatever the wall clock does. Returns the cancel. */
  after(ms: number, task: () => void): () => void
  /** Unpredictable bytes. */
  random(length: number): Uint8Array
}

export const systemHost: Host = {
  now: () => Date.now(),
  after(ms, task) {
    const timer = setTimeout(task, ms)
    return () => clearTimeout(timer)
  },
  random: (length) => crypto.getRandomValues(new Uint8Array(length)),
}

const ALPHABET = '-0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_abcdefghijklmnopqrstuvwxyz'

/** The URL-safe character for the low six bits. The characters sort as the numbers do. */
export function digit64(bits: number): string {
  return ALPHABET[bits & 63]!
}

export function valueOfDigit64(digit: string): number {
  return ALPHABET.indexOf(digit)
}

export function randomName(host: Host, length: number): string {
  return Array.from(host.random(length), digit64).join('')
}
