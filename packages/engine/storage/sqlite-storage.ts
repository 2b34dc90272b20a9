import { mkdirSync, rmSync } from 'node:fs'
import { dirname } from 'node:path'
import Database from 'libsql'
import { TidemarkError } from '../../model/index.js'
import {
  type LogRow,
  newerFormat,
  type PageBatch,
  quotaError,
  type Storage,
  StorageFault,
  type StorageOptions,
} from './storage.js'

const LAYOUT_VERSION = 1
/** Marks the file as a device's database: the ASCII of "TMdv". */
const APPLICATION_ID = 0x544d6476

function foreignFile(path: string): TidemarkError {
  return new TidemarkError(
    'storage',
    `${path} is not a Tidemark database, and is left untouched. Give \`storage\` another path.`,
  )
}

export async function openSqliteStorage(path: string, options: StorageOptions): Promise<Storage> {
  const guard = async <T>(step: () => T): Promise<T> => {
    try {
      return step()
    } catch (error) {
      const code = (error as { code?: string }).code
      if (error instanceof TidemarkError) throw error
      if (code === 'SQLITE_NOTADB') throw foreignFile(path)
      throw code === 'SQLITE_FULL' ? quotaError(error) : new StorageFault(error)
    }
  }
  const synchronous = `PRAGMA synchronous = ${options.durability === 'strict' ? 'FULL' : 'NORMAL'}`
  const db = await guard(() => connect(path, synchronous))
  const select = (sql: string): ((...values: unknown[]) => unknown[][]) => {
    const statement = db.prepare(sql).raw()
    return (...values) => statement.all(values) as unknown[][]
  }
  const logAfter = select('SELECT position, text FROM log WHERE position > ? ORDER BY position')
  const lastPosition = select('SELECT max(position) FROM log')
  const page = select('SELECT text FROM pages WHERE key = ?')
  const addEntry = db.prepare('INSERT INTO log VALUES (?, ?)')
  const putPage = db.prepare('INSERT OR REPLACE INTO pages VALUES (?, ?)')
  const trimLog = db.prepare('DELETE FROM log WHERE position < ?')
  const dropFile = db.prepare('DELETE FROM pages WHERE key >= ? AND key < ?')
  const putAll = (pages: PageBatch): void => {
    for (const entry of pages) putPage.run(entry)
  }
  let open = true
  const use = <T>(step: () => T): Promise<T> =>
    guard(() => {
      if (!open) throw new Error('the file is closed')
      return step()
    })
  const write = <T>(step: () => T): Promise<T> =>
    use(() => {
      db.exec('BEGIN IMMEDIATE')
      try {
        const result = step()
        db.exec('COMMIT')
        return result
      } finally {
        if (db.inTransaction) db.exec('ROLLBACK')
      }
    })
  const emptyJournal = (): unknown => db.exec('PRAGMA wal_checkpoint(TRUNCATE)')
  const close = (): void => {
    if (!open) return
    open = false
    try {
      // So that the one file is the whole database, and can be copied by itself.
      db.exec('PRAGMA busy_timeout = 0')
      emptyJournal()
    } catch {
      // The journal is still there, and the next connection reads it.
    }
    db.close()
  }
  return {
    readLog: (after) =>
      use(() => logAfter(after).map(([position, text]) => ({ position, text }) as LogRow)),
    append: (position, text, pages) =>
      write(() => {
        if (Number(lastPosition()[0]![0]) >= position) return false
        addEntry.run([position, text])
        putAll(pages)
        return true
      }),
    readPages: (keys) => use(() => keys.map((key) => page(key)[0]?.[0] as string | undefined)),
    writePages: (pages) => write(() => putAll(pages)),
    remove: (files, position) =>
      write(() => {
        trimLog.run([position])
        for (const file of files) dropFile.run([`${file}/`, `${file}0`])
      }),
    files: () =>
      use(() =>
        select("SELECT DISTINCT substr(key, 1, instr(key, '/') - 1) FROM pages")().flat(),
      ) as Promise<string[]>,
    flush: () =>
      use(() => {
        db.exec(
          `PRAGMA synchronous = FULL; PRAGMA user_version = ${LAYOUT_VERSION}; ${synchronous}`,
        )
      }),
    shrink: () =>
      use(() => {
        db.exec('VACUUM')
        emptyJournal()
      }),
    close,
    destroy: () =>
      guard(() => {
        close()
        for (const suffix of ['', '-wal', '-shm']) rmSync(path + suffix, { force: true })
      }),
  }
}

function connect(path: string, synchronous: string): Database.Database {
  mkdirSync(dirname(path), { recursive: true })
  const db = new Database(path)
  try {
    db.exec('PRAGMA busy_timeout = 5000')
    const [id, version, tables] = db
      .prepare(
        `SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
         FROM pragma_application_id, pragma_user_version`,
      )
      .raw()
      .all()[0] as number[]
    if (tables && id !== APPLICATION_ID) throw foreignFile(path)
    if (version! > LAYOUT_VERSION) throw newerFormat()
    db.exec(`PRAGMA journal_mode = WAL; ${synchronous}`)
    if (tables) return db
    db.exec(`BEGIN IMMEDIATE;
      PRAGMA application_id = ${APPLICATION_ID};
      PRAGMA user_version = ${LAYOUT_VERSION};
      CREATE TABLE IF NOT EXISTS log (position INTEGER PRIMARY KEY, text TEXT NOT NULL);
      CREATE TABLE IF NOT EXISTS pages (key TEXT PRIMARY KEY, text TEXT NOT NULL);
      COMMIT`)
    return db
  } catch (error) {
    db.close()
    throw error
  }
}
