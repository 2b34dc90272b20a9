import { TidemarkError, toError } from '../model/index.js'
import { portLink, type Link, type Transport } from '../sync/index.js'
import { ignore } from './session.js'
import type { ControlMessage } from './worker-protocol.js'

/** Runs one attempt of an app's transport on the page, and pipes its links to the worker. */
export async function runForWorker(
  transport: Transport,
  space: string,
  control: MessagePort,
  disposed: AbortSignal,
): Promise<void> {
  const attempt = new AbortController()
  const { signal } = attempt
  const abort = (): void => {
    attempt.abort()
    control.close()
  }
  disposed.addEventListener('abort', abort, { signal })
  control.onmessage = abort

  function accept({ readable, writable, maxMessageBytes }: Link): void {
    const { port1, port2 } = new MessageChannel()
    const near = portLink(port1)
    // Either end closing, or the attempt ending, ends both directions.
    const piping = new AbortController()
    const stop = (): void => piping.abort()
    const options = { signal: piping.signal }
    signal.addEventListener('abort', stop, options)
    readable.pipeTo(near.writable, options).catch(ignore)
    near.readable.pipeTo(writable, options).then(stop, stop)
    if (signal.aborted) stop()
    else control.postMessage({ port: port2, maxMessageBytes } satisfies ControlMessage, [port2])
  }

  let outcome: ControlMessage = {}
  try {
    await transport.connect({ space, signal, accept })
  } catch (error) {
    const { message } = toError(error, 'worker')
    outcome = {
      failure: error instanceof TidemarkError ? { code: error.code, message } : { message },
    }
  }
  control.postMessage(outcome)
}
