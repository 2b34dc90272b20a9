import { BroadcastChannel } from 'broadcast-channel'
import { systemHost } from '../model/index.js'
import { streamCompression } from '../sync/index.js'
import type { Channel, Platform } from './platform.js'
import { openIdbStorage } from './storage/idb-storage.js'

function openChannel(name: string, receive: (message: unknown) => void): Channel {
  const channel = new BroadcastChannel(name, { type: 'native' })
  // The library drops messages stamped before the listener was added, as all are once the wall
  // clock steps back. With every stamp equal it drops none.
  const internals = channel as unknown as { method: object }
  internals.method = { ...internals.method, microSeconds: () => 0 }
  channel.addEventListener('message', receive)
  return {
    post: (message) => void channel.postMessage(message).catch(() => {}),
    close: () => void channel.close(),
  }
}

interface BrowserPlatform extends Platform {
  /**
   * Chromium freezes a worker wherever it is, even within a task, and a transaction that it had
   * begun then blocks every other tab. So none begins from just before a freeze until the thaw.
   */
  setFrozen(frozen: boolean): void
}

export function browserPlatform(): BrowserPlatform {
  let thawed: Promise<void> | undefined
  let thaw: (() => void) | undefined
  return {
    setFrozen(frozen) {
      thaw?.()
      thawed = frozen ? new Promise((resolve) => (thaw = resolve)) : undefined
    },
    host: systemHost,
    background: systemHost.after,
    compression: streamCompression,
    openStorage: (options) => openIdbStorage(options, () => thawed),
    openChannel,
    shared: true,
  }
}
