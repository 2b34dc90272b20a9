import { mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { fail, TidemarkError } from '../../model/index.js'
import type { Commit, OpenStore, RecordRow, Snapshot, Store } from '../store.js'
import { batcher, isSmall } from './batcher.js'
import { countWithin, expectFormat, LISTED_ROWS, STORE_FORMAT } from './format.js'
import { Sqlite } from './sqlite-database.js'

/** Marks the file as a server's, so that no other database is taken for one. */
const APPLICATION_ID = 0x54_64_6d_53

const TABLES = `
  CREATE TABLE spaces (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, revision INTEGER NOT NULL, summary TEXT NOT NULL
  );
  CREATE TABLE writers (
    space INTEGER, key TEXT, text TEXT NOT NULL, PRIMARY KEY (space, key)
  ) WITHOUT ROWID;
  CREATE TABLE records (
    space INTEGER NOT NULL, key TEXT NOT NULL, size INTEGER NOT NULL, buried_at INTEGER, text TEXT NOT NULL,
    UNIQUE (space, key)
  );
  CREATE INDEX tombstones ON records (space, key) WHERE buried_at IS NOT NULL;
  CREATE TABLE versions (
    space INTEGER, writer TEXT, n INTEGER, key TEXT, PRIMARY KEY (space, writer, n, key)
  ) WITHOUT ROWID;
  CREATE TABLE devices (
    space TEXT, id TEXT, seen_at INTEGER NOT NULL, clock TEXT NOT NULL, UNIQUE (space, id)
  );
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${STORE_FORMAT};`

/** Keeps the spaces in a SQLite file, which is made if it is missing, or in `':memory:'`. */
export function sqlite(path: string): Store {
  if (typeof path !== 'string' || !path) {
    fail(
      'invalid-value',
      "sqlite() needs a file's path. Pass one such as 'data.db', or ':memory:'.",
    )
  }
  return { open: async () => storeOn(openFile(path)) }
}

function openFile(path: string): Sqlite {
  let db: Sqlite | undefined
  try {
    if (path !== ':memory:') mkdirSync(dirname(path), { recursive: true })
    const opened = (db = new Sqlite(path))
    const pragma = (name: string): number => opened.row<[number]>(`PRAGMA ${name}`)![0]
    const isEmpty = (): boolean => !opened.row('SELECT 1 FROM sqlite_schema')
    db.exec('PRAGMA busy_timeout = 5000')
    if (isEmpty()) {
      db.exec('PRAGMA auto_vacuum = INCREMENTAL')
      db.transaction(() => isEmpty() && opened.exec(TABLES))
    }
    if (pragma('application_id') !== APPLICATION_ID) throw new Error('it holds other data')
    expectFormat(pragma('user_version'), path)
    // FULL, since an acknowledged write has to outlast a power cut.
    db.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -32768;
      PRAGMA journal_size_limit = ${16 * 2 ** 20}`)
    return db
  } catch (cause) {
    db?.close()
    if (cause instanceof TidemarkError) throw cause
    const message = `Cannot use "${path}" as the server's SQLite file: ${(cause as Error).message}. Check the path and its permissions.`
    throw new TidemarkError('storage', message, { cause })
  }
}

function storeOn(db: Sqlite): OpenStore {
  // A snapshot spans awaits, and the one connection holds one transaction at a time.
  let tail: Promise<unknown> = Promise.resolve()
  const inTurn = <T>(task: () => T | Promise<T>): Promise<T> => {
    const result = tail.then(task)
    tail = result.then(
      () => {},
      () => {},
    )
    return result
  }
  const commitAll = (commits: Commit[]): Promise<boolean[]> =>
    inTurn(() => db.transaction(() => commits.map((commit) => write(db, commit))))
  const commitSmall = batcher(commitAll, ({ space }) => space)
  const saveDevices = batcher(
    (saves: Parameters<OpenStore['saveDevices']>[]) =>
      inTurn(() =>
        db.transaction(() =>
          saves.map(([space, devices]) => {
            for (const { id, clock, seenAt } of devices) {
              db.run('INSERT OR REPLACE INTO devices VALUES (?, ?, ?, ?)', space, id, seenAt, clock)
            }
          }),
        ),
      ),
    (save) => save,
  )
  return {
    async read(space, use) {
      // SQLite answers at once, so a long run of reads would keep the sockets waiting.
      await nextTurn()
      return inTurn(async () => {
        db.run('BEGIN')
        try {
          return await use(snapshotOf(db, space))
        } finally {
          db.rollBack()
        }
      })
    },
    async get(space, keys) {
      if (keys.length > 100) await nextTurn()
      const sql = `SELECT text FROM records WHERE space = (SELECT id FROM spaces WHERE name = ?) AND key = ?`
      return inTurn(() =>
        keys.flatMap((key) => {
          const row = db.row<[string]>(sql, space, key)
          return row ? { key, text: row[0] } : []
        }),
      )
    },
    revisions: (spaces) => inTurn(() => spaces.map((space) => headOf(db, space)[1])),
    commit: async (commit) =>
      isSmall(commit.records) ? commitSmall(commit) : (await commitAll([commit]))[0]!,
    devices: (space) =>
      inTurn(() =>
        db
          .rows<[string, string, number]>(
            'SELECT id, clock, seen_at FROM devices WHERE space = ?',
            space,
          )
          .map(([id, clock, seenAt]) => ({ id, clock, seenAt })),
      ),
    saveDevices: (...save) => saveDevices(save),
    forgetDevices: (time) =>
      inTurn(() => void db.run('DELETE FROM devices WHERE seen_at < ?', time)),
    spacesWithTombstones: () =>
      inTurn(() =>
        db
          .rows<[string]>(
            `SELECT name FROM spaces WHERE EXISTS (
              SELECT 1 FROM records INDEXED BY tombstones WHERE space = id AND buried_at IS NOT NULL)`,
          )
          .flat(),
      ),
    shrink: () =>
      inTurn(() => {
        db.runThrough('PRAGMA incremental_vacuum')
        db.rows('PRAGMA wal_checkpoint(TRUNCATE)')
      }),
    close: () =>
      inTurn(() => {
        try {
          db.rows('PRAGMA wal_checkpoint(TRUNCATE)')
        } finally {
          db.close()
        }
      }),
  }
}

type Head = [id: number, revision: number, summary: string]

function headOf(db: Sqlite, space: string): Head {
  return (
    db.row<Head>('SELECT id, revision, summary FROM spaces WHERE name = ?', space) ?? [0, 0, '']
  )
}

function write(db: Sqlite, { space, base, revision, summary, writers, records }: Commit): boolean {
  if (!base)
    db.run(`INSERT OR IGNORE INTO spaces (name, revision, summary) VALUES (?, 0, '')`, space)
  const [id, current] = headOf(db, space)
  if (current !== base) return false
  db.run('UPDATE spaces SET revision = ?, summary = ? WHERE id = ?', revision, summary, id)
  for (const { key, text } of writers) {
    db.run('INSERT OR REPLACE INTO writers VALUES (?, ?, ?)', id, key, text)
  }
  for (const { key, text, buriedAt, added, removed } of records) {
    if (text) {
      const sql = `INSERT INTO records VALUES (?, ?, ?3, ?4, ?5)
        ON CONFLICT DO UPDATE SET size = ?3, buried_at = ?4, text = ?5`
      db.run(sql, id, key, text.length, buriedAt ?? null, text)
    } else db.run('DELETE FROM records WHERE space = ? AND key = ?', id, key)
    for (const [writer, n] of removed) {
      db.run(
        'DELETE FROM versions WHERE space = ? AND writer = ? AND n = ? AND key = ?',
        id,
        writer,
        n,
        key,
      )
    }
    for (const [writer, n] of added)
      db.run('INSERT INTO versions VALUES (?, ?, ?, ?)', id, writer, n, key)
  }
  return true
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

function snapshotOf(db: Sqlite, space: string): Snapshot {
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
