import { transfer, type Remote } from 'comlink'
import { TidemarkError } from '../model/index.js'
import { http, portLink, websocket, type Transport } from '../sync/index.js'
import type { ControlMessage, PageApi, TransportPlan } from './worker-protocol.js'

/** A built-in transport runs here, away from the page. Any other is reached through the page. */
export function buildTransport(
  page: Remote<PageApi>,
  plan: TransportPlan,
  index: number,
): Transport {
  const { kind, url, token, server, perTab } = plan
  if (kind) {
    const create = kind === 'http' ? http : websocket
    return create(url!, { token: token === true ? async () => page.token(index) : token })
  }
  return {
    server,
    perTab,
    connect: ({ space, signal, accept }) =>
      new Promise((resolve, reject) => {
        if (signal.aborted) return resolve()
        const { port1: control, port2 } = new MessageChannel()
        // Not when `connect` settles: the page's signal must fire exactly when this one does.
        const abort = (): void => {
          control.postMessage(null)
          control.close()
          resolve()
        }
        signal.addEventListener('abort', abort, { once: true })
        control.onmessage = ({ data }: MessageEvent<ControlMessage>) => {
          if ('port' in data)
            return accept({ ...portLink(data.port), maxMessageBytes: data.maxMessageBytes })
          if (!data.failure) return resolve()
          const { code, message = '' } = data.failure
          reject(code ? new TidemarkError(code, message) : new Error(message))
        }
        page.connect(index, space, transfer(port2, [port2])).catch(reject)
      }),
  }
}
