// Compiled with `declaration`, which fails if an inferred type cannot be named from outside.
import { check, collection, defineSchema, field, op, openDatabase } from 'tidemark'
import { openDatabase as openInNode } from 'tidemark/node'

export const schema = defineSchema({
  issues: collection(
    {
      title: field.string(),
      status: field.enum(['open', 'done']).default('open'),
      start: field.date().optional(),
      due: field.date().optional(),
      votes: field.counter(),
      labels: field.set(field.string()),
      parent: field.ref('issues').optional(),
    },
    { indexes: [['status', 'due']], checks: { order: check('start', '<=', 'due') } },
  ),
})

export const db = openDatabase({ name: 'tracker', schema })
export const inNode: typeof db = openInNode({ name: 'tracker', schema })
export const { issues } = db.collections
export const open = issues.query({ where: { status: 'open' }, include: { parent: true } })
export const write = issues.update('id', { votes: op.increment(), labels: op.add('offline') })

// @ts-expect-error a title is a string
void issues.insert({ title: 1 })
