import { expect, test } from 'vitest'
import { collection, defineSchema, field, op } from '../../client/node.js'
import { emptyDisk } from '../../engine/index.js'
import { Random } from '../simulator/random.js'
import { device, exchange, serve, times, TINY } from './rig.js'

const TEXTS = [
  '',
  'a',
  'a\0',
  'a\0b',
  'ab',
  'B',
  'é',
  'e\u0301',
  '😀',
  '\ud83d',
  '\uffff',
  'a\uffff',
  '"\n',
]
const VALUES: Record<string, any[]> = {
  text: TEXTS,
  kind: ['z', 'é', 'A'],
  ref: TEXTS.slice(1, 6),
  number: [-Infinity, -1e300, -10, -2, -0.5, -0, 0, 5e-324, 1, 2, 10, 2 ** 53, Infinity],
  flag: [false, true],
  date: [-8.64e15, -1, 0, 1, 1.7e12, 8.64e15].map((time) => new Date(time)),
  big: [-(10n ** 30n), -256n, -10n, -9n, 0n, 9n, 10n, 255n, 256n, 10n ** 30n],
  count: [-2.5, -1, 0, 0.5, 1, 10],
}
const ORDERED = Object.keys(VALUES)
const NULLABLE = ['text', 'ref', 'number', 'flag', 'date', 'big']
const MEMBERS = ['', 'x', 'é']
const JSONS = [{ a: 1 }, [1], 'a', 1]
const IDS = [...TEXTS.slice(1), ...times(60, (i) => `r${i}`)]

const fields = {
  text: field.string().nullable().optional(),
  kind: field.enum(['z', 'é', 'A']),
  ref: field.ref('indexed').nullable().optional(),
  number: field.number().nullable().optional(),
  flag: field.boolean().nullable().optional(),
  date: field.date().nullable().optional(),
  big: field.bigint().nullable().optional(),
  count: field.counter({ decimals: 1 }),
  json: field.json().optional(),
  set: field.set(field.string()),
  multi: field.multi(field.string()),
  map: field.map(field.number()),
}
const INDEXES = [
  ...ORDERED.map((name) => [name]),
  ['kind', 'date'],
  ['flag', 'text', 'number'],
  ['text', 'big'],
]
const schema = defineSchema({
  indexed: collection(fields, { indexes: INDEXES as never }),
  scanned: collection(fields),
})
const NAMES = ['indexed', 'scanned'] as const

type Row = Record<string, any>

function compare(a: any, b: any): number {
  if (a == null || b == null) return Number(a != null) - Number(b != null)
  return a < b ? -1 : a > b ? 1 : 0
}

function equal(a: any, b: any): boolean {
  if (a == null || b == null) return a == b
  return typeof a === 'object' ? JSON.stringify(a) === JSON.stringify(b) : a === b
}

const TESTS: Record<string, (value: any, operand: any) => boolean> = {
  eq: equal,
  ne: (value, operand) => !equal(value, operand),
  in: (value, operands) => operands.some((operand: any) => equal(value, operand)),
  lt: (value, operand) => value != null && value < operand,
  lte: (value, operand) => value != null && value <= operand,
  gt: (value, operand) => value != null && value > operand,
  gte: (value, operand) => value != null && value >= operand,
  startsWith: (value, operand) => value != null && value.startsWith(operand),
  contains: (value, operand) => value != null && value.includes(operand),
  has: (value, operand) => (Array.isArray(value) ? value : Object.keys(value)).includes(operand),
}

function matches(row: Row, where: Row): boolean {
  return Object.entries(where).every(([name, part]) => {
    if (name === 'AND') return part.every((inner: Row) => matches(row, inner))
    if (name === 'OR') return part.some((inner: Row) => matches(row, inner))
    if (name === 'NOT') return !matches(row, part)
    if (part?.constructor !== Object) return equal(row[name], part)
    return Object.entries(part).every(([test, operand]) => TESTS[test]!(row[name], operand))
  })
}

function naive(rows: Iterable<Row>, { where, orderBy, limit, after }: Row): Row[] {
  const order = (a: Row, b: Row) => {
    for (const [name, direction] of orderBy.flatMap(Object.entries)) {
      const result = compare(a[name], b[name])
      // Ids are unique, so what follows one decides nothing, even for a cursor that has changed since.
      if (result || name === 'id') return direction === 'asc' ? result : -result
    }
    return compare(a.id, b.id)
  }
  const found = [...rows].filter((row) => matches(row, where) && (!after || order(row, after) > 0))
  return found.sort(order).slice(0, limit)
}

/** Random records, writes and queries, and the records that the writes should leave. */
class Model {
  rows = new Map<string, Row>()
  readonly random: Random

  constructor(seed: number) {
    this.random = new Random(seed)
  }

  value(name: string, orNull = true): any {
    const { random } = this
    if (orNull && NULLABLE.includes(name) && random.chance(0.15)) return null
    return random.pick(name === 'id' ? IDS : VALUES[name]!)
  }

  record(id: string): Row {
    const { random } = this
    const members = () => MEMBERS.filter(() => random.chance(0.4))
    const row: Row = { id, set: members(), multi: members() }
    row.map = Object.fromEntries(members().map((key) => [key, 1]))
    if (random.chance(0.5)) row.json = random.pick(JSONS)
    for (const name of ORDERED)
      if (!NULLABLE.includes(name) || random.chance(0.8)) row[name] = this.value(name)
    return row
  }

  /** Applies a write to the model, and returns the way to make it. */
  write(): (collection: any) => unknown {
    const { random, rows } = this
    if (random.chance(0.04)) {
      const fresh = IDS.filter((id) => !rows.has(id) && random.chance(0.7)).map((id) =>
        this.record(id),
      )
      for (const row of fresh) rows.set(row.id, row)
      return (collection) => collection.insertMany(fresh)
    }
    const id = random.pick(IDS)
    const [old, next] = [rows.get(id), this.record(id)]
    if (!old) return (rows.set(id, next), (collection) => collection.insert(next))
    if (random.chance(0.3)) return (rows.delete(id), (collection) => collection.delete(id))
    const [row, patch]: Row[] = [{ ...old }, {}]
    for (const name of Object.keys(fields).filter(() => random.chance(0.25))) {
      patch![name] = name in next ? next[name] : op.unset()
      if (name in next) row![name] = next[name]
      else delete row![name]
    }
    rows.set(id, row!)
    return (collection) => collection.update(id, patch)
  }

  tests(name: string): any {
    const { random } = this
    if (name === 'json') return { [random.pick(['eq', 'ne'])]: random.pick([...JSONS, null]) }
    if (name !== 'id' && !VALUES[name]) return { has: random.pick(MEMBERS) }
    if (random.chance(0.2)) return this.value(name)
    const textual = typeof this.value(name, false) === 'string'
    const choices = Object.keys(TESTS).slice(0, textual ? 9 : 7)
    const operand = (test: string) => {
      if (test === 'in') return times(random.int(4), () => this.value(name))
      if (test === 'startsWith' || test === 'contains') return random.pick([...TEXTS, 'r', 'r1'])
      return this.value(name, test === 'eq' || test === 'ne')
    }
    const tests = times(random.chance(0.3) ? 2 : 1, () => random.pick(choices))
    return Object.fromEntries(tests.map((test) => [test, operand(test)]))
  }

  where(depth = 0): Row {
    const { random } = this
    const names = ['id', ...Object.keys(fields), ...(depth < 2 ? ['AND', 'OR', 'OR', 'NOT'] : [])]
    const part = (name: string) => {
      if (name === 'NOT') return this.where(depth + 1)
      if (name === 'AND' || name === 'OR') return times(random.int(4), () => this.where(depth + 1))
      return this.tests(name)
    }
    const chosen = times(random.pick([0, 1, 1, 1, 2]), () => random.pick(names))
    return Object.fromEntries(chosen.map((name) => [name, part(name)]))
  }

  /** Half of them are shaped to fit an index. */
  query(): Row {
    const { random } = this
    let [where, order] = [this.where(), times(random.int(4), () => random.pick(['id', ...ORDERED]))]
    if (random.chance(0.5)) {
      const index = random.pick([...INDEXES, ...INDEXES.slice(-3), ...INDEXES.slice(-3)])
      const fixed = random.int(index.length + 1)
      if (random.chance(0.7)) where = {}
      for (const name of index.slice(0, fixed))
        where[name] = random.chance(0.7)
          ? this.value(name)
          : { in: times(3, () => this.value(name)) }
      if (index[fixed] && random.chance(0.6)) where[index[fixed]] = this.tests(index[fixed])
      order = index.slice(fixed, fixed + 1 + random.int(3))
    }
    return {
      where,
      orderBy: [...new Set(order)].map((name) => ({ [name]: random.pick(['asc', 'desc']) })),
      limit: random.pick([undefined, undefined, 0, 1, 3, 3, 10]),
      after: random.chance(0.2) ? this.record(random.pick(IDS)) : undefined,
    }
  }
}

/** `SEEDS=200 npx vitest run scenarios/queries` looks further. */
const SEEDS = times(Number(process.env.SEEDS ?? 2), (seed) => seed)

test.each(SEEDS)(
  'indexed, scanned, live, counted and paged results equal a naive filter and sort (seed %i) (V4)',
  async (seed) => {
    const model = new Model(seed)
    const { random } = model
    const [{ sync }, disk] = [await serve(), emptyDisk()]
    const tuning = seed % 4 === 1 ? {} : TINY
    const remote = device(schema, { sync })
    let indexed = 0
    for (let life = 0; life < 3; life++) {
      const db = device(schema, { sync, disk, tuning })
      const collections: Row = db.collections
      const watched = times(10, () => model.query()).flatMap((query) =>
        NAMES.map((name) => {
          const [rows, count] = [
            collections[name].query(query),
            collections[name].count({ where: query.where }),
          ]
          return {
            query,
            rows,
            count,
            stops: [rows, count].map((live) => live.subscribe(() => {})),
          }
        }),
      )
      for (let step = 0; step < 8; step++) {
        const writer = random.chance(0.25) ? remote : db
        if (writer === remote) await exchange(db, remote)
        await Promise.all(
          times(1 + random.int(5), () => {
            const writes = times(random.pick([1, 1, 2, 12]), () => model.write())
            return writer.transaction((writers) => {
              for (const write of writes) for (const name of NAMES) write(writers[name])
            })
          }),
        )
        if (writer === remote) await exchange(db, remote)
        if (random.chance(0.1)) await db.compact()

        const all = [...model.rows.values()]
        const counted = ({ where }: Row) => naive(all, { where, orderBy: [] }).length
        const same = (actual: unknown, expected: unknown, query: Row) =>
          expect({ query, result: actual }).toEqual({ query, result: expected })
        for (const query of times(4, () => model.query())) {
          if ((await collections.indexed.query(query).explain()).index) indexed++
          for (const { query: read, count } of NAMES.map((name) => collections[name])) {
            same(await read(query).get(), naive(all, query), query)
            same(await count({ where: query.where }).get(), counted(query), query)
          }
        }
        for (const { query, rows, count } of watched)
          same([rows.current, count.current], [naive(all, query), counted(query)], query)

        const query = { ...model.query(), limit: 7, after: undefined }
        const paged: Row[] = []
        do {
          const page = await collections.indexed.query({ ...query, after: paged.at(-1) }).get()
          if (paged.push(...page) > all.length || !page.length) break
        } while (paged.length)
        same(paged, naive(all, { ...query, limit: undefined }), query)
      }
      for (const stop of watched.flatMap(({ stops }) => stops)) stop()
      await db.sync.settled()
      await db.close()
    }
    expect(indexed).toBeGreaterThan(15)
  },
  120_000,
)
