import { expose, type Endpoint, type Remote } from 'comlink'
import type { Call, Report, SchemaSpec } from '../model/index.js'
import type { Transport } from '../sync/index.js'
import type { PageApi, WorkerApi } from './worker-protocol.js'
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
export function serveEngine(create: CreateEngine, schema?: SchemaSpec, endpoint?: Endpoint): void {
  let engine: Engine | undefined
  let report: (report: Report) => void

  const api: WorkerApi = {
    start(given, plans) {
      const page = given as unknown as Remote<PageApi>
      const deliver = page.report
      report = (message) => void deliver(message)
      engine = create(
        report,
        plans.map((plan, index) => buildTransport(page, plan, index)),
      )
    },
    send(calls) {
      for (const call of calls) {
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
    },
    setFrozen: (frozen) => engine?.setFrozen?.(frozen),
    ping: () => !!engine,
  }
  expose(api, endpoint)
}
