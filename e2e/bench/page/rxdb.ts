import { createRxDatabase, type MangoQuery, type RxCollection, type RxJsonSchema } from 'rxdb'
import { getRxStorageDexie } from 'rxdb/plugins/storage-dexie'
import { LIST_LENGTH, type Issue, type Query } from '../issues.js'
import { startBench } from './bench.js'

/** RxDB reads an index forwards only, so newest-first needs a field that falls as time goes on. */
type Stored = Issue & { age: number }
const END_OF_TIME = 1e13

const schema: RxJsonSchema<Stored> = {
  version: 0,
  primaryKey: 'id',
  type: 'object',
  properties: {
    id: { type: 'string', maxLength: 21 },
    title: { type: 'string' },
    status: { type: 'string', maxLength: 7 },
    priority: { type: 'number' },
    assignee: { type: 'string' },
    done: { type: 'boolean' },
    createdAt: { type: 'number' },
    age: { type: 'number', minimum: 0, maximum: END_OF_TIME, multipleOf: 1 },
    body: { type: 'string' },
  },
  required: ['id', 'title', 'status', 'priority', 'assignee', 'done', 'createdAt', 'age', 'body'],
  indexes: [['status', 'age']],
}

function withAge<T extends Partial<Issue>>(fields: T): T & { age?: number } {
  return fields.createdAt ? { ...fields, age: END_OF_TIME - fields.createdAt } : fields
}

function byIndex({ status, before }: Query): MangoQuery<Stored> {
  const age = { $gt: before ? END_OF_TIME - before : 0 }
  return { selector: { status, age }, sort: [{ age: 'asc' }], limit: LIST_LENGTH }
}

/** The planner can narrow no index by a pattern, so it reads every record. */
function byScan({ status }: Query): MangoQuery<Stored> {
  const selector = { status: { $regex: `^${status}$` } }
  return { selector, sort: [{ createdAt: 'desc' }], limit: LIST_LENGTH }
}

function check({ error }: { error: unknown[] }): void {
  if (error.length) throw new Error(`RxDB refused a write: ${JSON.stringify(error[0])}`)
}

startBench(async ({ indexed }) => {
  const db = await createRxDatabase({
    name: 'bench',
    storage: getRxStorageDexie(),
    eventReduce: true,
  })
  const issues: RxCollection<Stored> = (await db.addCollections({ issues: { schema } })).issues

  return {
    insert: (records) => issues.bulkInsert(records.map(withAge) as Stored[]).then(check),
    update: async ({ id, patch }) => (await issues.findOne(id).exec(true)).patch(withAge(patch)),
    async updateMany(edits) {
      const found = await issues.findByIds([...new Set(edits.map(({ id }) => id))]).exec()
      const changed = new Map([...found].map(([id, issue]) => [id, issue.toMutableJSON()]))
      for (const { id, patch } of edits) Object.assign(changed.get(id)!, withAge(patch))
      check(await issues.bulkUpsert([...changed.values()]))
    },
    watch(query, next) {
      const subscription = issues
        .find((indexed ? byIndex : byScan)(query))
        .$.subscribe((found) => next(found.map((issue) => issue.toJSON())))
      return () => subscription.unsubscribe()
    },
    get: async (id) => (await issues.findOne(id).exec())?.toJSON(),
    count: () => issues.count().exec(),
  }
})
