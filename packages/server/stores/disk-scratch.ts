import type { Scratch } from '../core/scratch.js'
import { countWithin } from './format.js'
import { BulkStatement, Sqlite } from './sqlite-database.js'

const PART_ROWS = 1000
const PART_LENGTH = 4 * 1024 * 1024

/** Scratch room in one temporary file, which SQLite makes when its cache is full, and removes. */
export function diskScratch(): { open(): Scratch; close(): void } {
  let connection: Sqlite | undefined
  let closed = false
  let last = 0
  const db = (): Sqlite => {
    if (connection) return connection
    connection = new Sqlite(':memory:')
    connection.exec(`PRAGMA temp_store = FILE; PRAGMA temp.auto_vacuum = FULL;
      CREATE TEMP TABLE scratch (id INTEGER, key TEXT, size INTEGER, text TEXT, UNIQUE (id, key))`)
    return connection
  }
  const open = (): Scratch => {
    const id = ++last
    let used = false
    return {
      put(rows) {
        if (!rows.length) return
        used = true
        db().transaction(() => {
          const puts = new BulkStatement(db(), 4, 'INSERT OR REPLACE INTO scratch VALUES $rows')
          for (const { key, text } of rows) puts.add(id, key, text.length, text)
          puts.flush()
        }, 'BEGIN')
      },
      get(keys) {
        const sql = `SELECT s.key, text FROM json_each(?2) CROSS JOIN scratch s WHERE s.id = ?1 AND s.key = value`
        const rows = used ? db().rows<[string, string]>(sql, id, JSON.stringify(keys)) : []
        return rows.map(([key, text]) => ({ key, text }))
      },
      *parts() {
        const source = 'FROM scratch WHERE id = ? AND key > ? ORDER BY key LIMIT ?'
        for (let after = ''; used;) {
          const listing = `SELECT json_group_array(size) FROM (SELECT size ${source})`
          const sizes = JSON.parse(
            db().row<[string]>(listing, id, after, PART_ROWS)![0],
          ) as number[]
          const count = countWithin(sizes, PART_LENGTH)
          if (!count) return
          const rows = db().rows<[string, string]>(`SELECT key, text ${source}`, id, after, count)
          yield rows.map(([key, text]) => ({ key, text }))
          after = rows.at(-1)![0]
        }
      },
      clear() {
        if (used && !closed) db().run('DELETE FROM scratch WHERE id = ?', id)
        used = false
      },
    }
  }
  return {
    open,
    close() {
      closed = true
      connection?.close()
    },
  }
}
