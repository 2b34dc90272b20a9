import type { Page } from '@playwright/test'

interface HeapUsage {
  usedSize: number
  /** Array buffers, and strings that are kept outside the heap. */
  backingStorageSize: number
}

/** The bytes that a tab and its worker can still reach: what is left after collecting garbage. */
export async function heldBytes(tab: Page): Promise<number> {
  const session = await tab.context().newCDPSession(tab)
  // The driver has no session for a worker, so messages to it go through its page's.
  const attached = new Promise<{ sessionId: string }>((resolve) =>
    session.once('Target.attachedToTarget', resolve),
  )
  await session.send('Target.setAutoAttach', {
    autoAttach: true,
    waitForDebuggerOnStart: false,
    flatten: false,
  })
  const { sessionId } = await attached
  let lastId = 0
  const askWorker = (method: string): Promise<HeapUsage> =>
    new Promise((resolve, reject) => {
      const id = ++lastId
      session.on('Target.receivedMessageFromTarget', ({ message }) => {
        const answer = JSON.parse(message)
        if (answer.id !== id) return
        if (answer.error) reject(new Error(message))
        else resolve(answer.result)
      })
      const message = JSON.stringify({ id, method })
      session.send('Target.sendMessageToTarget', { sessionId, message }).catch(reject)
    })

  await askWorker('HeapProfiler.collectGarbage')
  const worker = await askWorker('Runtime.getHeapUsage')
  await session.send('HeapProfiler.collectGarbage')
  const page = await session.send('Runtime.getHeapUsage')
  await session.detach()
  return worker.usedSize + worker.backingStorageSize + page.usedSize + page.backingStorageSize
}
