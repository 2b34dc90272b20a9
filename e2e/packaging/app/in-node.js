import assert from 'node:assert/strict'
import * as page from 'tidemark'
import { VClock } from 'tidemark/crdt'
import * as node from 'tidemark/node'
import { createSyncServer, sqlite } from 'tidemark/server'
import { createNetwork } from 'tidemark/testing'
import { webrtc } from 'tidemark/webrtc'
import { checked as schema } from './schema.js'

for (const name of ['TidemarkError', 'check', 'collection', 'defineSchema', 'field', 'op']) {
  assert.equal(Reflect.get(node, name), Reflect.get(page, name), name)
}
for (const imported of [VClock, createNetwork, webrtc]) assert.equal(typeof imported, 'function')

const embedded = await createSyncServer({ store: sqlite('embedded.db'), port: 0 })
const space = process.argv[3]
const open = (options) => node.openDatabase({ name: space, schema, ...options })

for (const [id, url] of Object.entries({ cli: process.argv[2], embedded: embedded.url })) {
  const sync = [node.websocket(url)]
  const writer = open({ sync, storage: `${id}-writer.db` })
  await writer.collections.notes.insert({ id, title: 'Hello' }).synced()
  await assert.rejects(writer.collections.notes.update('missing', {}), page.TidemarkError)
  await writer.close()

  for (const reader of [open({ sync }), open({ storage: `${id}-writer.db` })]) {
    await reader.sync.settled()
    console.log(id, (await reader.collections.notes.get(id)).title)
    await reader.close()
  }
}
await embedded.close()
