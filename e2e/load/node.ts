// One server process under load: `relay`, a SQLite file or a PostgreSQL URL.
import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { type WebSocket, WebSocketServer } from 'ws'
import { createSyncServer, postgres, sqlite } from '../../packages/server/index.js'

/** The yardstick: passes each message to everyone in its space, the sender too, and stores nothing. */
async function relay(): Promise<string> {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0, backlog: 4096 })
  const spaces = new Map<string, Set<WebSocket>>()
  server.on('connection', (ws) => {
    ws.on('error', () => {})
    ws.once('message', (first) => {
      const members = spaces.get(String(first)) ?? new Set()
      spaces.set(String(first), members.add(ws))
      ws.on('message', (data) => members.forEach((member) => member.send(data)))
      ws.on('close', () => members.delete(ws))
    })
  })
  await once(server, 'listening')
  return `ws://127.0.0.1:${(server.address() as AddressInfo).port}`
}

async function tidemark(db: string): Promise<string> {
  const store = db.startsWith('postgres://') ? postgres(db) : sqlite(db)
  return (await createSyncServer({ store, port: 0, log() {} })).url
}

const db = process.argv[2]!
process.on('disconnect', () => process.exit())
process.on('message', (collect) => {
  if (collect) globalThis.gc!()
  const { user, system } = process.cpuUsage()
  const { rss, heapUsed, external } = process.memoryUsage()
  process.send!({ rss, heap: heapUsed + external, cpuMs: (user + system) / 1000 })
})
process.send!(await (db === 'relay' ? relay() : tidemark(db)))
