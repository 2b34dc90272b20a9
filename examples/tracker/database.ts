import { collection, defineSchema, field, openDatabase, websocket, type RecordOf } from 'tidemark'

export const STATUSES = { todo: 'To do', doing: 'In progress', done: 'Done' }
export const PRIORITIES = { low: 'Low', normal: 'Normal', high: 'High' }
export const LABELS = ['bug', 'design', 'docs', 'feature', 'performance']

export const schema = defineSchema({
  issues: collection(
    {
      title: field.string(),
      description: field.string().default(''),
      status: field.enum(['todo', 'doing', 'done']).default('todo'),
      priority: field.enum(['low', 'normal', 'high']).default('normal'),
      labels: field.set(field.string()),
      votes: field.counter(),
      createdAt: field.date().default(() => new Date()),
    },
    { indexes: [['createdAt'], ['votes'], ['status', 'createdAt'], ['status', 'votes']] },
  ),
  comments: collection(
    {
      issue: field.ref('issues'),
      author: field.string(),
      body: field.string(),
      createdAt: field.date().default(() => new Date()),
    },
    { indexes: [['issue', 'createdAt']] },
  ),
})

export const db = openDatabase({
  name: 'tracker',
  schema,
  sync: [websocket(`${location.origin.replace('http', 'ws')}/sync`)],
})
export const { issues, comments } = db.collections

export type Issue = RecordOf<typeof schema, 'issues'>
