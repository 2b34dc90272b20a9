import { mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { fail, TidemarkError } from '../../model/index.js'
import type { Commit, OpenStore, Store } from '../store.js'
import { batcher, isSmall } from './batcher.js'
import { expectFormat, STORE_FORMAT } from './format.js'
import { Sqlite } from './sqlite-database.js'
import { getRecords, headOf, snapshotOf, writeCommits } from './sqlite-rows.js'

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
    inTurn(() => db.transaction(() => writeCommits(db, commits)))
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
      return inTurn(() => getRecords(db, space, keys))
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
