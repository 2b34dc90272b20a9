import { check, collection, defineSchema, field } from 'tidemark'

const fields = { title: field.string(), votes: field.counter() }

export const plain = defineSchema({ notes: collection(fields) })

export const checked = defineSchema({
  notes: collection(fields, {
    checks: { short: check(['title'], ({ title }) => title.length < 20) },
  }),
})
