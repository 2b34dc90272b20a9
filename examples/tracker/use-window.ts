import { useEffect, useMemo, useState } from 'react'
import { useLive } from 'tidemark/react'
import { issues, type Issue } from './database.js'
import { orderOf, whereOf, type Filter } from './filter.js'

const PAGE = 100
/** The most pages that one read passes over, on the way to a distant row. */
const STRIDE = 20

interface Window {
  /** The position of the first row in the whole list. */
  start: number
  rows: readonly Issue[]
}

/**
 * Keeps three pages of a long list live, around the row at `position`. Queries page by cursor, so
 * a jump first reads its way there. The last window stays until the next has loaded.
 */
export function useWindow(filter: Filter, total: number, position: number): Window | undefined {
  const page = Math.max(0, Math.floor(position / PAGE) - 1)
  // The record before each page. A new total has moved them.
  const cursors = useMemo((): (Issue | undefined)[] => [undefined], [filter, total])
  const [reached, setReached] = useState({ filter, page: 0, after: cursors[0] })

  useEffect(() => {
    let wanted = true
    async function seek(): Promise<void> {
      while (cursors.length <= page) {
        const limit = Math.min(STRIDE, page + 1 - cursors.length) * PAGE
        const rows = await issues
          .query({ where: whereOf(filter), orderBy: orderOf(filter), after: cursors.at(-1), limit })
          .get()
        if (!wanted) return
        cursors.push(...rows.filter((_, index) => (index + 1) % PAGE === 0))
        if (rows.length < limit) break
      }
      const found = Math.min(page, cursors.length - 1)
      setReached({ filter, page: found, after: cursors[found] })
    }
    void seek()
    return () => {
      wanted = false
    }
  }, [filter, cursors, page])

  const { data: rows } = useLive(
    issues.query({
      where: whereOf(reached.filter),
      orderBy: orderOf(reached.filter),
      after: reached.after,
      limit: 3 * PAGE,
    }),
  )
  const [shown, setShown] = useState<Window>()
  if (rows && rows !== shown?.rows) setShown({ start: reached.page * PAGE, rows })
  return shown
}
