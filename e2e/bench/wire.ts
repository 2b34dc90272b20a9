import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'
import { setTimeout as pause } from 'node:timers/promises'

/** WebSocket payload bytes, from the device (`up`) and to it. */
export interface Traffic {
  up: number
  down: number
}

export interface Wire {
  url: string
  /** Waits until the wire is quiet, and returns what crossed it since the last call. */
  take(): Promise<Traffic>
  close(): void
}

const QUIET_MS = 150

/** A loopback proxy that counts. It relays TCP, so back-pressure works as it does without it. */
export async function tapWire(serverUrl: string): Promise<Wire> {
  const target = new URL(serverUrl)
  const sockets = new Set<Socket>()
  let traffic: Traffic = { up: 0, down: 0 }

  function relay(from: Socket, to: Socket, direction: keyof Traffic): void {
    sockets.add(from.setNoDelay())
    from.on(
      'data',
      payloadCounter((bytes) => (traffic[direction] += bytes)),
    )
    from.on('error', () => to.destroy()).pipe(to)
  }
  const proxy = createServer((device) => {
    const server = connect(Number(target.port), target.hostname)
    relay(device, server, 'up')
    relay(server, device, 'down')
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')

  return {
    url: `ws://127.0.0.1:${(proxy.address() as AddressInfo).port}`,
    async take() {
      for (let seen = -1; seen < traffic.up + traffic.down; await pause(QUIET_MS)) {
        seen = traffic.up + traffic.down
      }
      const taken = traffic
      traffic = { up: 0, down: 0 }
      return taken
    },
    close() {
      proxy.close()
      for (const socket of sockets) socket.destroy()
    },
  }
}

/** Reads one direction of a connection: the HTTP upgrade, then frames. Control frames count as 0. */
function payloadCounter(count: (bytes: number) => void): (chunk: Buffer) => void {
  let unread: Buffer = Buffer.alloc(0)
  let upgraded = false
  let skip = 0
  return (chunk) => {
    unread = unread.length ? Buffer.concat([unread, chunk]) : chunk
    if (!upgraded) {
      const end = unread.indexOf('\r\n\r\n')
      if (end < 0) return
      upgraded = true
      skip = end + 4
    }
    for (;;) {
      const skipped = Math.min(skip, unread.length)
      unread = unread.subarray(skipped)
      skip -= skipped
      if (unread.length < 2) return
      const short = unread[1]! & 127
      const header = short < 126 ? 2 : short === 126 ? 4 : 10
      if (unread.length < header) return
      const length =
        header === 2 ? short : header === 4 ? unread.readUInt16BE(2) : unread.readUIntBE(4, 6)
      if (!(unread[0]! & 8)) count(length)
      skip = header + (unread[1]! & 128 ? 4 : 0) + length
    }
  }
}
