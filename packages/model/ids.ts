import { digit64, type Host } from './host.js'

const TIME_DIGITS = 8
const RANDOM_DIGITS = 13

/** Makes 21-character ids that sort by time, and rise even while the clock stands or steps back. */
export function createIdSource(host: Host): () => string {
  let time = -1
  let prefix = ''
  let count = 0
  return () => {
    const now = Math.max(0, Math.floor(host.now()))
    // The last three digits count from a random start, which spares a random draw for each id.
    if (now > time || ++count >= 64 ** 3) {
      time = Math.max(now, time + 1)
      const bytes = host.random(RANDOM_DIGITS - 1)
      prefix = digits(time, TIME_DIGITS) + Array.from(bytes.subarray(2), digit64).join('')
      count = bytes[0]! * 256 + bytes[1]!
    }
    return prefix + digits(count, 3)
  }
}

function digits(value: number, length: number): string {
  return length ? digits(Math.floor(value / 64), length - 1) + digit64(value % 64) : ''
}
