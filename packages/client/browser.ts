import { fail, specOf, type Schema } from '../model/index.js'
import type { Database, DatabaseOptions } from './api.js'
import { createDatabase } from './database.js'
import type { Connect } from './environment.js'
import { pageEnvironment } from './page-environment.js'
import { connectWorker } from './worker-port.js'

export { websocket } from '../sync/index.js'
export * from './public.js'

/** What `openDatabase` takes. */
export interface OpenOptions<S extends Schema = Schema> extends DatabaseOptions<S> {
  /** Makes your own worker, whose script calls `startEngine`. A schema with functions needs one. */
  worker?: () => Worker
}

/** Opens a database on this device. It returns at once, and calls wait until storage is open. */
export function openDatabase<S extends Schema>(options: OpenOptions<S>): Database<S> {
  const environment = pageEnvironment(options?.name)
  const connect: Connect = (onReport, onFatal) => {
    const { worker, schema, sync = [] } = options
    for (const { name, fields, checks } of worker ? [] : specOf(schema)) {
      const part =
        fields.find(({ type }) => type.kind === 'custom') ?? checks.find((check) => check.predicate)
      if (part) {
        fail(
          'invalid-schema',
          `${name}.${part.name} has a function that must run in the engine. Pass worker: () => new Worker(...), whose script calls startEngine({ schema }) from "tidemark/worker".`,
        )
      }
    }
    return connectWorker(worker ?? builtInWorker, sync, environment.host)(onReport, onFatal)
  }
  return createDatabase(options, connect, environment)
}

// Bundlers find the script by this exact form.
function builtInWorker(): Worker {
  return new Worker(new URL('./engine-worker.js', import.meta.url), { type: 'module' })
}
