// Serves the built examples, and syncs them at /sync on the same port.
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { createSyncServer, sqlite } from 'tidemark/server'
import { preview } from 'vite'

const root = fileURLToPath(new URL('.', import.meta.url))
const { values } = parseArgs({
  options: {
    port: { type: 'string', default: process.env.PORT ?? '4610' },
    db: { type: 'string', default: `${root}examples.db` },
  },
})

// When the port is busy, Vite takes the next free one.
const site = await preview({ root, preview: { host: '127.0.0.1', port: Number(values.port) } })
const sync = await createSyncServer({
  store: sqlite(values.db),
  httpServer: /** @type {import('node:http').Server} */ (site.httpServer),
  path: '/sync',
})

const url = site.resolvedUrls?.local[0]
console.log(`\n  Tracker     ${url}tracker/\n  Playground  ${url}playground/\n`)

process.once('SIGINT', () => void sync.close().finally(() => process.exit()))
