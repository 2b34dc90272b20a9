import type { CarriedLink, Carrier, Link } from '../../sync/index.js'

const DONE = { done: true, value: undefined } as const

/**
 * `carriedLink` with only the methods that a hub calls, for one reader that reads once at a time.
 * Node's own streams would add their cost to every message for every device.
 */
export function directLink(carrier: Carrier, maxMessageBytes: number): Omit<CarriedLink, 'closed'> {
  let unread: Uint8Array[] = []
  let waiting: ((result: ReadableStreamReadResult<Uint8Array>) => void) | undefined
  let ended = false
  const end = (): void => {
    ended = true
    waiting?.(DONE)
  }
  const close = async (): Promise<void> => {
    if (!ended) carrier.close()
    unread = []
    end()
  }
  const read = (): Promise<ReadableStreamReadResult<Uint8Array>> => {
    const value = unread.shift()
    if (value || ended) return Promise.resolve(value ? { done: false, value } : DONE)
    carrier.hungry?.()
    return new Promise((resolve) => (waiting = resolve))
  }
  const write = async (bytes: Uint8Array): Promise<void> => {
    if (ended) throw new Error('The link is closed.')
    return carrier.send(bytes)
  }
  const receive = (value: Uint8Array): void => {
    if (ended) return
    if (waiting) waiting({ done: false, value })
    else unread.push(value)
    waiting = undefined
  }
  const link = {
    readable: { getReader: () => ({ read, cancel: close }), cancel: close },
    writable: { getWriter: () => ({ write, close, abort: close }) },
    maxMessageBytes,
  }
  return { link: link as unknown as Link, receive, end, close }
}
