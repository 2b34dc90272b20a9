import type { Commit, RecordRow, Snapshot } from '../store.js'
import { countWithin, LISTED_ROWS } from './format.js'
import { BulkStatement, type Sqlite } from './sqlite-database.js'

type Head = [id: number, revision: number, summary: string]

export function headOf(db: Sqlite, space: string): Head {
  return (
    db.row<Head>('SELECT id, revision, summary FROM spaces WHERE name = ?', space) ?? [0, 0, '']
  )
}

/** Row by row: given a list of rows, SQLite would look through the whole space for them. */
const REMOVE_VERSION = 'DELETE FROM versions WHERE space = ? AND writer = ? AND n = ? AND key = ?'

/** Makes commits to different spaces, in the caller's transaction. */
export function writeCommits(db: Sqlite, commits: readonly Commit[]): boolean[] {
  const bulk = (columns: number, sql: string): BulkStatement => new BulkStatement(db, columns, sql)
  const writers = bulk(
    3,
    'INSERT INTO writers VALUES $rows ON CONFLICT DO UPDATE SET text = excluded.text',
  )
  const puts = bulk(
    5,
    `INSERT INTO records VALUES $rows ON CONFLICT DO UPDATE
      SET size = excluded.size, buried_at = excluded.buried_at, text = excluded.text`,
  )
  const added = bulk(4, 'INSERT INTO versions VALUES $rows')
  const made = commits.map(({ space, base, revision, summary, ...commit }) => {
    if (!base)
      db.run(`INSERT OR IGNORE INTO spaces (name, revision, summary) VALUES (?, 0, '')`, space)
    const [id, current] = headOf(db, space)
    if (current !== base) return false
    db.run('UPDATE spaces SET revision = ?, summary = ? WHERE id = ?', revision, summary, id)
    for (const { key, text } of commit.writers) writers.add(id, key, text)
    for (const put of commit.records) {
      const { key, text } = put
      if (text) puts.add(id, key, text.length, put.buriedAt ?? null, text)
      else db.run('DELETE FROM records WHERE space = ? AND key = ?', id, key)
      for (const [writer, n] of put.removed) db.run(REMOVE_VERSION, id, writer, n, key)
      for (const [writer, n] of put.added) added.add(id, writer, n, key)
    }
    return true
  })
  for (const statement of [writers, puts, added]) statement.flush()
  return made
}

export function getRecords(db: Sqlite, space: string, keys: readonly string[]): RecordRow[] {
  const sql = `SELECT r.key, text FROM json_each(?2) CROSS JOIN records r
    WHERE space = (SELECT id FROM spaces WHERE name = ?1) AND r.key = value`
  return db.rows<[string, string]>(sql, space, JSON.stringify(keys)).map(toRow)
}

const ABOVE = `json_each(?3) CROSS JOIN versions v
  WHERE v.space = ?1 AND v.writer = value ->> 0 AND v.n > value ->> 1`

const SOURCES = {
  all: 'records WHERE space = ?1 AND key > ?2 AND ?3 IS NULL',
  buried: `records INDEXED BY tombstones
    WHERE space = ?1 AND key > ?2 AND buried_at IS NOT NULL AND ?3 IS NULL`,
  changed: `records WHERE space = ?1 AND key IN (
    SELECT DISTINCT v.key FROM ${ABOVE} AND v.key > ?2 ORDER BY v.key LIMIT ${LISTED_ROWS})`,
}

export function snapshotOf(db: Sqlite, space: string): Snapshot {
  const [id, revision, summary] = headOf(db, space)
  // The sizes come first, so that no more text is read than the budget allows.
  const list = (
    source: string,
    after: string,
    budget: number,
    since: string | null = null,
  ): [string, string, number][] => {
    const listing = `SELECT json_group_array(size) FROM (SELECT size FROM ${source} ORDER BY key LIMIT ${LISTED_ROWS})`
    const sizes = JSON.parse(db.row<[string]>(listing, id, after, since)![0]) as number[]
    const count = countWithin(sizes, budget)
    if (!count) return []
    return db.rows(
      `SELECT key, text, buried_at FROM ${source} ORDER BY key LIMIT ?4`,
      id,
      after,
      since,
      count,
    )
  }
  return {
    head: async () => ({ revision, summary }),
    writers: async () =>
      db.rows<[string, string]>('SELECT key, text FROM writers WHERE space = ?', id).map(toRow),
    scan: async (after, budget) => list(SOURCES.all, after, budget).map(toRow),
    changed: async (since, after, budget) =>
      list(SOURCES.changed, after, budget, JSON.stringify(since)).map(toRow),
    countChanged: async (since, limit) =>
      db.row<[number]>(
        `SELECT count(*) FROM (SELECT 1 FROM ${ABOVE} LIMIT ?2)`,
        id,
        limit,
        JSON.stringify(since),
      )![0],
    tombstones: async (after, budget) =>
      list(SOURCES.buried, after, budget).map(([key, text, buriedAt]) => ({ key, text, buriedAt })),
  }
}

function toRow([key, text]: [string, string, ...unknown[]]): RecordRow {
  return { key, text }
}
