import { matches, newest, type Issue, type Query } from '../issues.js'

/**
 * A live query for a library that has none, as a careful app would write it: one scan, then work
 * only for the records that changed. Returns the function to call with their ids.
 */
export function keepList(
  query: Query,
  source: { scan(query: Query): Issue[]; read(id: string): Issue },
  next: (rows: readonly Issue[]) => void,
): (ids: string[]) => void {
  let rows = source.scan(query)
  next(rows)
  return (ids) => {
    const before = rows
    for (const id of ids) {
      const issue = source.read(id)
      const at = rows.findIndex((row) => row.id === id)
      const belongs = matches(issue, query) && issue.createdAt >= (rows.at(-1)?.createdAt ?? 0)
      if (!belongs) rows = at < 0 ? rows : source.scan(query)
      else if (rows[at]?.createdAt === issue.createdAt) rows = rows.with(at, issue)
      else rows = newest([issue, ...rows.filter((row) => row.id !== id)])
    }
    if (rows !== before) next(rows)
  }
}
