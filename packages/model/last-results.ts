import type { QuerySpec } from './protocol.js'
import type { Row, SchemaSpec } from './spec.js'

/**
 * The short results that a tab last showed. A page reads them while its worker is still starting,
 * and they count only if the log ends at `position` when the page opens the database.
 */
export interface LastResults {
  position: number
  stamp: string
  /** By `keyOfResult`. */
  results: Map<string, readonly Row[]>
}

/** Their key among the pages. It has no slash, so it is no file's page. */
export const LAST_RESULTS_KEY = 'results'

const MAX_ROWS = 200

export function idbNameOf(name: string): string {
  return `tidemark:${name}`
}

/** What else the results depend on. */
export function stampOf({ space, schema }: { space: string; schema: SchemaSpec }): string {
  return JSON.stringify([space, schema])
}

/** Undefined for a query whose result is not kept. */
export function keyOfResult(query: QuerySpec): string | undefined {
  return query.limit! <= MAX_ROWS && !query.after && !query.draft
    ? JSON.stringify(query)
    : undefined
}
