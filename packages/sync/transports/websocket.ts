import type { TransportContext } from '../transport.js'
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

/** Only a whole message is a sign of life, so one must cross a slow link within a few heartbeats. */
const MESSAGE_BYTES = 64 * 1024
const BUFFERED_BYTES = 256 * 1024
/** A WebSocket has no event for an emptied buffer. */
const BUFFER_POLL_MS = 5

/** Syncs with a Tidemark server over a WebSocket. */
export function websocket(url: string, { token }: ServerTransportOptions = {}): BuiltinTransport {
  url = serverUrl(url, 'ws')
  return {
    server: true,
    builtin: { kind: 'websocket', url, token },
    connect: (context) => connectSocket(() => new WebSocket(url), token, context),
  }
}

export async function connectSocket(
  open: () => WebSocket,
  token: Token | undefined,
  { space, signal, accept }: TransportContext,
  purpose?: 'signaling',
): Promise<void> {
  const first = await introduction(space, token, signal, purpose)
  const socket = open()
  socket.binaryType = 'arraybuffer'
  const full = (): boolean => socket.readyState === 1 && socket.bufferedAmount > BUFFERED_BYTES
  const carried = carriedLink(
    {
      async send(bytes) {
        socket.send(bytes as Uint8Array<ArrayBuffer>)
        while (full()) await new Promise((resolve) => setTimeout(resolve, BUFFER_POLL_MS))
      },
      close: () => socket.close(),
    },
    MESSAGE_BYTES,
  )
  socket.onmessage = ({ data }) => carried.receive(new Uint8Array(data))
  socket.onclose = carried.end
  signal.addEventListener('abort', carried.close)
  try {
    const opened = new Promise((resolve, reject) => {
      socket.onopen = resolve
      socket.onerror = () => reject(unreachable(socket.url))
    })
    await inTime(opened, socket.url, signal)
    socket.send(first)
    accept(carried.link)
    await carried.closed
  } finally {
    signal.removeEventListener('abort', carried.close)
    carried.close()
  }
}
