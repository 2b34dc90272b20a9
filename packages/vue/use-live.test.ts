import { expect, test } from 'vitest'
import { effectScope, ref } from 'vue'
import { collection, defineSchema, field, openDatabase } from '../client/node.js'
import { useLive } from './index.js'

test('follows a deep ref outside a component, and gives the records as they are', async () => {
  const schema = defineSchema({ notes: collection({ text: field.string() }) })
  const db = openDatabase({ name: 'notes', schema })
  const { notes } = db.collections
  await notes.insertMany([
    { id: 'a', text: 'first' },
    { id: 'b', text: 'second' },
  ])
  const source = ref(notes.record('a'))
  const scope = effectScope()
  const { data, loading } = scope.run(() => useLive(source))
  await expect.poll(() => data.value?.text).toBe('first')
  expect(data.value).toBe(notes.record('a').current)

  source.value = notes.record('b')
  expect([data.value, loading.value]).toEqual([undefined, true])
  await expect.poll(() => data.value?.text).toBe('second')
  void notes.update('b', { text: 'edited' })
  expect(data.value.text).toBe('edited')
  scope.stop()
  await db.close()
})
