import Database from 'libsql'

type Value = string | number | null

/** A SQLite connection whose statements are prepared once. */
export class Sqlite {
  private readonly database: Database.Database
  private readonly statements = new Map<string, Database.Statement>()

  constructor(path: string) {
    this.database = new Database(path)
  }

  exec(sql: string): void {
    this.database.exec(sql)
  }

  run(sql: string, ...values: Value[]): number {
    return this.prepared(sql, false).run(values).changes
  }

  /** For a statement that does its work step by step, of which `run` would take only the first. */
  runThrough(sql: string): void {
    this.prepared(sql, false).all()
  }

  row<Row extends Value[]>(sql: string, ...values: Value[]): Row | undefined {
    return this.prepared(sql, true).get(values) as Row | undefined
  }

  rows<Row extends Value[]>(sql: string, ...values: Value[]): Row[] {
    return this.prepared(sql, true).all(values) as Row[]
  }

  transaction<T>(work: () => T, begin = 'BEGIN IMMEDIATE'): T {
    this.run(begin)
    try {
      const result = work()
      this.run('COMMIT')
      return result
    } finally {
      this.rollBack()
    }
  }

  /** SQLite has done it already after some failures, such as a full disk. */
  rollBack(): void {
    if (this.database.inTransaction) this.exec('ROLLBACK')
  }

  close(): void {
    this.statements.clear()
    this.database.close()
  }

  private prepared(sql: string, reads: boolean): Database.Statement {
    // A statement would outlive the connection, and go on using the file.
    if (!this.database.open) throw new Error('The SQLite store is closed.')
    let statement = this.statements.get(sql)
    if (statement) return statement
    statement = this.database.prepare(sql)
    this.statements.set(sql, reads ? statement.raw() : statement)
    return statement
  }
}

const ROWS_AT_ONCE = 64
const LONG_TEXT = 16 * 1024

/** One statement over many rows. A call into SQLite costs more than a row does, so rows go together. */
export class BulkStatement {
  private readonly db: Sqlite
  private readonly columns: number
  private readonly one: string
  private readonly many: string
  private values: Value[] = []

  /** `sql` has `$rows` where the list of rows goes. */
  constructor(db: Sqlite, columns: number, sql: string) {
    const row = `(${Array(columns).fill('?').join()})`
    this.db = db
    this.columns = columns
    this.one = sql.replace('$rows', row)
    this.many = sql.replace('$rows', Array(ROWS_AT_ONCE).fill(row).join())
  }

  /** Rows may run in any order, by the next `flush`. */
  add(...row: Value[]): void {
    if (String(row.at(-1)).length > LONG_TEXT) this.db.run(this.one, ...row)
    else if (this.values.push(...row) === this.columns * ROWS_AT_ONCE) {
      this.db.run(this.many, ...this.values.splice(0))
    }
  }

  flush(): void {
    while (this.values.length) this.db.run(this.one, ...this.values.splice(0, this.columns))
  }
}
