import { fail } from '../../model/index.js'
import type { Transport } from '../transport.js'

/** An access token, or a function that is asked for a fresh one on every connection. */
export type Token = string | (() => string | Promise<string>)

/** The options of a transport to a sync server. */
export interface ServerTransportOptions {
  token?: Token
}

/** A transport that the worker can build for itself from `builtin`. */
export interface BuiltinTransport extends Transport {
  readonly server: true
  readonly builtin: { kind: 'websocket' | 'http'; url: string; token?: Token }
}

const DIAL_MS = 15_000

/** Resolved here, since a worker would take a relative URL from its own script. */
export function serverUrl(url: string, scheme: 'ws' | 'http'): string {
  const text = String(url)
  if (!/^((ws|http)s?:\/\/[^/]|\/)/.test(text)) {
    fail(
      'invalid-value',
      `"${text}" is not a sync server's URL. Pass one such as "${scheme}://localhost:4600" or "/sync".`,
    )
  }
  const base = globalThis.location?.href
  return (base ? new URL(text, base).href : text).replace(/^(ws|http)/, scheme)
}

/** The first message to a server. As JSON it holds any string, and no log of URLs sees it. */
export async function introduction(
  space: string,
  token: Token | undefined,
  signal: AbortSignal,
  purpose?: 'signaling',
): Promise<string> {
  const fresh = typeof token === 'function' ? await inTime(token(), 'token()', signal) : token
  return JSON.stringify({ space, token: fresh, purpose })
}

/** Until a link exists no heartbeat watches it, so each step of dialling has a deadline. */
export function inTime<T>(step: T | Promise<T>, what: string, signal: AbortSignal): Promise<T> {
  let stop!: () => void
  return new Promise<T>((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    const timer = setTimeout(() => reject(new Error(`${what} did not answer in time.`)), DIAL_MS)
    stop = () => {
      clearTimeout(timer)
      signal.removeEventListener('abort', abort)
    }
    signal.addEventListener('abort', abort)
    if (signal.aborted) abort()
    Promise.resolve(step).then(resolve, reject)
  }).finally(stop)
}

export function unreachable(url: string): Error {
  return new Error(`Cannot reach ${url}. Check the network, the URL and the server's origins.`)
}
