import type * as Tidemark from 'tidemark'
import { STATUSES } from './issues.js'

type Builders = Pick<typeof Tidemark, 'collection' | 'defineSchema' | 'field'>

/** Takes the builders, since the page and the driver import them from different entry points. */
export function issueSchema({ collection, defineSchema, field }: Builders, indexed = true) {
  return defineSchema({
    issues: collection(
      {
        title: field.string(),
        status: field.enum(STATUSES),
        priority: field.number(),
        assignee: field.string(),
        done: field.boolean(),
        createdAt: field.number(),
        body: field.string(),
      },
      { indexes: indexed ? [['status', 'createdAt']] : [] },
    ),
  })
}
