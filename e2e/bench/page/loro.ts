import { LoroDoc, LoroMap } from 'loro-crdt/web'
import init from 'loro-crdt/web/loro_wasm.js'
import { matches, newest, type Edit, type Issue, type Query } from '../issues.js'
import { startBench } from './bench.js'
import { keepList } from './kept-list.js'
import { committed } from './store.js'

function result<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })
}

// Loro leaves storage to the app: here a snapshot after a bulk write, and the updates since.
startBench(async ({ tab }) => {
  const opening = indexedDB.open('bench')
  opening.onupgradeneeded = () => opening.result.createObjectStore('parts', { autoIncrement: true })
  const [db] = await Promise.all([result(opening), init()])
  const doc = new LoroDoc()
  const [snapshot, ...updates] = await result(db.transaction('parts').objectStore('parts').getAll())
  if (snapshot) doc.import(snapshot)
  if (updates.length) doc.importBatch(updates)
  const issues = doc.getMap('issues')

  function save(bytes: Uint8Array, replace = false): Promise<unknown> {
    const transaction = db.transaction('parts', 'readwrite')
    if (replace) transaction.objectStore('parts').clear()
    transaction.objectStore('parts').add(bytes)
    transaction.commit()
    return committed(transaction)
  }
  const encode = (): Uint8Array => doc.export({ mode: 'snapshot' })

  const channel = tab && new BroadcastChannel('loro')
  if (channel) channel.onmessage = ({ data }) => doc.import(data)
  let lastUpdateBytes = 0

  const fieldsOf = (id: string): LoroMap => issues.get(id) as LoroMap
  const read = (id: string): Issue => ({ id, ...fieldsOf(id).toJSON() })
  function scan(query: Query): Issue[] {
    const all = Object.entries<Issue>(issues.toJSON())
    return newest(all.flatMap(([id, fields]) => (matches(fields, query) ? { ...fields, id } : [])))
  }
  function edit({ id, patch }: Edit): void {
    const fields = fieldsOf(id)
    for (const [name, value] of Object.entries(patch)) fields.set(name, value)
  }

  return {
    insert(records) {
      for (const { id, ...values } of records) {
        const fields = issues.setContainer(id, new LoroMap())
        for (const [name, value] of Object.entries(values)) fields.set(name, value)
      }
      return save(encode(), true)
    },
    update(one) {
      const from = doc.oplogVersion()
      edit(one)
      doc.commit()
      const update = doc.export({ mode: 'update', from })
      lastUpdateBytes = update.length
      channel?.postMessage(update)
      return save(update)
    },
    updateMany(edits) {
      edits.forEach(edit)
      return save(encode(), true)
    },
    watch(query, next) {
      const changed = keepList(query, { scan, read }, next)
      return issues.subscribe(({ events }) =>
        changed(events.flatMap(({ path }) => (path[1] as string) ?? [])),
      )
    },
    get: async (id) => (fieldsOf(id) ? read(id) : null),
    count: async () => issues.size,
    document: {
      encode,
      applyAndSave(state) {
        doc.import(state)
        return save(state, true)
      },
      lastUpdateBytes: () => lastUpdateBytes,
    },
  }
})
