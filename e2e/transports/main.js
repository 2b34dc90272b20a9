import * as tidemark from 'tidemark'
import { webrtc } from 'tidemark/webrtc'
import { transportConformance } from '../../packages/testing/transport-conformance.js'
import { exact, until } from '../browser/app/probes.js'
import { schemas } from '../browser/app/schemas.js'

// Only loopback addresses are ever exchanged, whatever interfaces the machine has.
const connections = []
window.RTCPeerConnection = class extends RTCPeerConnection {
  constructor(configuration) {
    super(configuration)
    connections.push(this)
    this.addEventListener('icecandidate', (event) => {
      if (event.candidate?.address !== '127.0.0.1') event.stopImmediatePropagation()
    })
  }
}

const { collection, defineSchema, field, openDatabase } = tidemark
const schema = defineSchema({
  notes: collection({ title: field.string(), votes: field.counter() }),
})

window.app = {
  ...tidemark,
  webrtc,
  connections,
  transportConformance,
  open(sync, name = 'test') {
    app.db = openDatabase({ name, space: 'team', schema, sync })
    app.notes = app.db.collections.notes
    return app.db.ready
  },
  /** Opens a database with every field type, under the globals that the awkward values use. */
  openSamples(sync, name = 'samples') {
    app.db = openDatabase({ name, space: 'team', schema: schemas.current, sync })
    Object.assign(window, { samples: app.db.collections.samples, exact, until })
    return app.db.ready
  },
  /** Signalling among the transports of this page. */
  bus() {
    const listeners = new Set()
    return {
      send: (message) => listeners.forEach((listener) => setTimeout(listener, 0, message)),
      subscribe: (listener) => (listeners.add(listener), () => listeners.delete(listener)),
    }
  },
}
