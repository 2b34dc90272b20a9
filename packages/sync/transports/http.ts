import type { TransportContext } from '../transport.js'
import { joinBatch, splitBatch } from './batch.js'
import { carriedLink } from './carried-link.js'
import {
  type BuiltinTransport,
  inTime,
  introduction,
  type ServerTransportOptions,
  serverUrl,
  type Token,
  unreachable,
} from './dial.js'

/** With one message on top, a request stays under the 1 MB that proxies allow by default. */
const BATCH_BYTES = 256 * 1024
const GONE = 410
const LAST_UPLOAD_MS = 5000

/** Syncs with a Tidemark server by long polling, for networks that block WebSockets. */
export function http(url: string, { token }: ServerTransportOptions = {}): BuiltinTransport {
  url = serverUrl(url, 'http')
  return {
    server: true,
    builtin: { kind: 'http', url, token },
    connect: (context) => connect(url, token, context),
  }
}

// Every request is a POST without headers, so a browser makes no preflight and nothing is cached.
// The link's id is a secret too, and leads each body.
async function connect(
  url: string,
  token: Token | undefined,
  { space, signal, accept }: TransportContext,
): Promise<void> {
  const stop = new AbortController()
  const post = async (
    step: string,
    parts: Uint8Array[],
    until = stop.signal,
  ): Promise<Uint8Array[]> => {
    const target = `${url}${url.includes('?') ? '&' : '?'}tidemark=${step}`
    const response = await fetch(target, { method: 'POST', body: joinBatch(parts), signal: until })
    const body = new Uint8Array(await response.arrayBuffer())
    if (response.status === GONE) return []
    if (!response.ok) throw new Error(`${url} answered with HTTP status ${response.status}.`)
    return splitBatch(body)
  }
  let sending: Promise<unknown> = Promise.resolve()
  try {
    const first = new TextEncoder().encode(await introduction(space, token, signal))
    const [id] = await inTime(post('open', [first]), url, signal).catch((error: unknown) => {
      throw error instanceof TypeError ? unreachable(url) : error
    })
    if (!id) throw unreachable(url)

    let queue: Uint8Array[] = []
    let queuedBytes = 0
    // Not stopped with the rest: what was written before closing still goes out.
    const upload = (step: string, messages: Uint8Array[]): Promise<unknown> =>
      post(step, [id, ...messages], AbortSignal.timeout(60_000))
    let polling = false
    const carried = carriedLink(
      {
        async send(bytes) {
          if (queue.push(bytes) === 1) {
            sending = sending.then(() => {
              const messages = queue
              ;[queue, queuedBytes] = [[], 0]
              return upload('send', messages)
            })
            sending.catch(carried.close)
          }
          if ((queuedBytes += bytes.length + 4) > BATCH_BYTES) await sending
        },
        close() {
          const goodbye = (): Promise<unknown> => upload('close', [])
          sending.then(goodbye, goodbye).catch(() => {})
        },
        hungry() {
          if (!polling) poll().catch(carried.close)
        },
      },
      BATCH_BYTES,
    )
    // An answer repeats the id, so that one without messages differs from the end.
    const poll = async (): Promise<void> => {
      polling = true
      let answer: Uint8Array[]
      do answer = await post('poll', [id])
      while (answer.length === 1)
      polling = false
      if (!answer.length) carried.end()
      for (const message of answer.slice(1)) carried.receive(message)
    }
    signal.addEventListener('abort', carried.close, { signal: stop.signal })
    if (signal.aborted) return carried.close()
    accept(carried.link)
    await carried.closed
  } finally {
    // The server drops a link whose poll is cut, and would turn the last upload away.
    const abort = (): void => stop.abort()
    sending.then(abort, abort)
    AbortSignal.timeout(LAST_UPLOAD_MS).addEventListener('abort', abort)
  }
}
