import { expect, onTestFinished, test, vi } from 'vitest'
import { collection, defineSchema, field, openDatabase } from '../client/node.js'
import { observe } from './index.js'

const schema = defineSchema({ notes: collection({ text: field.string() }) })

function open() {
  const db = openDatabase({ name: 'notes', schema })
  onTestFinished(() => db.close())
  return { db, notes: db.collections.notes }
}

test('a snapshot keeps its identity until a write, which it shows in the same tick', async () => {
  const { notes } = open()
  const { snapshot, subscribe } = observe(notes.query())
  const changed = vi.fn()
  subscribe(changed)
  expect(snapshot()).toEqual({ data: undefined, loading: true, error: undefined })
  await expect.poll(snapshot).toEqual({ data: [], loading: false, error: undefined })
  expect(observe(notes.query()).snapshot()).toBe(snapshot())

  changed.mockClear()
  void notes.insert({ id: 'a', text: 'now' })
  expect(changed).toHaveBeenCalledOnce()
  expect(snapshot().data).toEqual([{ id: 'a', text: 'now' }])
})

test('a missing record has loaded, and subscribing to it does not call back at once', async () => {
  const { snapshot, subscribe } = observe(open().notes.record('missing'))
  await expect.poll(snapshot).toEqual({ data: null, loading: false, error: undefined })
  const changed = vi.fn()
  subscribe(changed)
  expect(changed).not.toHaveBeenCalled()
})

test('a failure ends the loading', async () => {
  const { db, notes } = open()
  await db.close()
  const { snapshot, subscribe } = observe(notes.query())
  subscribe(() => {})
  await expect.poll(snapshot).toMatchObject({ loading: false, error: { code: 'closed' } })
})

test('nothing to read is not loading', () => {
  expect(observe(null).snapshot()).toEqual({ data: undefined, loading: false, error: undefined })
})

test('a promise is refused, with the remedy', async () => {
  const promise = open().notes.get('a')
  expect(() => observe(promise)).toThrow('pass issues.record(id)')
  await promise
})
