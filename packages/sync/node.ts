import { type ClientOptions, WebSocket as NodeWebSocket } from 'ws'
import type { Transport } from './transport.js'
import { type ServerTransportOptions, serverUrl } from './transports/dial.js'
import { connectSocket } from './transports/websocket.js'

/** Messages are compressed already, and a dead server must not keep the process alive for long. */
const OPTIONS = { perMessageDeflate: false, closeTimeout: 1000 } as ClientOptions

/** Syncs with a Tidemark server over a WebSocket. */
export function nodeWebsocket(url: string, { token }: ServerTransportOptions = {}): Transport {
  url = serverUrl(url, 'ws')
  const open = (): WebSocket => new NodeWebSocket(url, OPTIONS) as unknown as WebSocket
  return { server: true, connect: (context) => connectSocket(open, token, context) }
}
