import { IndexeddbPersistence } from 'y-indexeddb'
import * as Y from 'yjs'
import { matches, newest, type Edit, type Issue, type Query } from '../issues.js'
import { startBench } from './bench.js'
import { keepList } from './kept-list.js'
import { committed } from './store.js'

startBench(async ({ tab }) => {
  const doc = new Y.Doc()
  const persistence = new IndexeddbPersistence('bench', doc)
  await persistence.whenSynced
  const issues = doc.getMap<Y.Map<unknown>>('issues')

  // y-indexeddb does not say when it has saved. Watching its own transaction adds no round trip.
  const db = persistence.db!
  const begin = db.transaction.bind(db)
  let latest: IDBTransaction
  db.transaction = (...args) => (latest = begin(...args))
  const save = (change: () => void): Promise<unknown> => {
    doc.transact(change)
    return committed(latest)
  }

  let lastUpdateBytes = 0
  doc.on('update', (update) => (lastUpdateBytes = update.length))
  if (tab) {
    // As its network providers link tabs.
    const channel = new BroadcastChannel('yjs')
    doc.on('update', (update, origin) => origin || channel.postMessage(update))
    channel.onmessage = ({ data }) => Y.applyUpdate(doc, data, channel)
  }

  const read = (id: string): Issue => ({ id, ...issues.get(id)!.toJSON() }) as Issue
  function scan(query: Query): Issue[] {
    const found: Pick<Issue, 'id' | 'status' | 'createdAt'>[] = []
    issues.forEach((fields, id) => {
      const key = { id, status: fields.get('status'), createdAt: fields.get('createdAt') } as Issue
      if (matches(key, query)) found.push(key)
    })
    return newest(found).map(({ id }) => read(id))
  }
  function edit({ id, patch }: Edit): void {
    for (const [name, value] of Object.entries(patch)) issues.get(id)!.set(name, value)
  }

  return {
    insert: (records) =>
      save(() => {
        for (const { id, ...fields } of records) issues.set(id, new Y.Map(Object.entries(fields)))
      }),
    update: (one) => save(() => edit(one)),
    updateMany: (edits) => save(() => edits.forEach(edit)),
    watch(query, next) {
      const changed = keepList(query, { scan, read }, next)
      const observer: Parameters<typeof issues.observeDeep>[0] = (events) =>
        changed(events.flatMap((event) => (event.path[0] as string) ?? [...event.keys.keys()]))
      issues.observeDeep(observer)
      return () => issues.unobserveDeep(observer)
    },
    get: async (id) => (issues.has(id) ? read(id) : null),
    count: async () => issues.size,
    document: {
      encode: () => Y.encodeStateAsUpdate(doc),
      applyAndSave(state) {
        Y.applyUpdate(doc, state)
        return committed(latest)
      },
      lastUpdateBytes: () => lastUpdateBytes,
    },
  }
})
