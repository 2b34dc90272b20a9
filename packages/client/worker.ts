import { browserPlatform, createEngine } from '../engine/index.js'
import { specOf, type Schema } from '../model/index.js'
import { serveEngine } from './serve-engine.js'

/**
 * Runs the engine in your own worker script, for a schema with predicate checks or custom
 * merges. Pass the schema that the page opens the database with.
 */
export function startEngine(options: { schema: Schema }): void {
  const schema = specOf(options?.schema)
  serveEngine((report, transports) => createEngine(browserPlatform(), report, transports), schema)
}
