import { expose, type Endpoint, type Remote } from 'comlink'
import type { Call, Report, SchemaSpec } from '../model/index.js'
import type { Transport } from '../sync/index.js'
import type { Notes, PageApi, WorkerApi } from './worker-protocol.js'
import { buildTransport } from './worker-transport.js'

interface Engine {
  send(call: Call): void
  setFrozen?(frozen: boolean): void
}

export type CreateEngine = (report: (report: Report) => void, transports: Transport[]) => Engine

/**
 * Answers the page from inside a worker. The page's schema arrives without its functions, so
 * `schema`, if given, takes its place.
 */
export function serveEngine(
  create: CreateEngine,
  schema?: SchemaSpec,
  endpoint: Endpoint = globalThis as Endpoint,
): void {
  let engine: Engine | undefined
  const report = (tidemarkReport: Report): void =>
    endpoint.postMessage({ tidemarkReport } satisfies Notes)

  function receive(call: Call): void {
    if (engine && schema && call.name === 'open') {
      const [options] = call.args
      if (JSON.stringify(options.schema) !== JSON.stringify(schema)) {
        engine = { send: () => {} }
        const message =
          "The schema given to startEngine differs from the page's. Import one schema module in both, and reload if the worker's script is from another release."
        report({ closed: { code: 'invalid-schema', message } })
      }
      options.schema = schema
    }
    engine?.send(call)
  }

  const api: WorkerApi = {
    start(given, plans) {
      const page = given as unknown as Remote<PageApi>
      engine = create(
        report,
        plans.map((plan, index) => buildTransport(page, plan, index)),
      )
    },
    setFrozen: (frozen) => engine?.setFrozen?.(frozen),
    ping: () => !!engine,
  }
  endpoint.addEventListener('message', (event) =>
    (event as MessageEvent<Notes | null>).data?.tidemarkCalls?.forEach(receive),
  )
  expose(api, endpoint)
}
