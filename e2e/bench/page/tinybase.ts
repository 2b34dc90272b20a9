import { createIndexes, createStore, type Store } from 'tinybase'
import { createIndexedDbPersister } from 'tinybase/persisters/persister-indexed-db'
import { LIST_LENGTH, matches, newest, type Edit, type Issue, type Query } from '../issues.js'
import { startBench } from './bench.js'

/** Only a MergeableStore can follow another tab without polling. The other rows do not pay for it. */
async function shareWithOtherTab(saved: Store): Promise<Store> {
  const { createMergeableStore } = await import('tinybase/mergeable-store')
  const { createBroadcastChannelSynchronizer } =
    await import('tinybase/synchronizers/synchronizer-broadcast-channel')
  // With one id and a stopped clock both tabs start out equal, and need exchange no records.
  let loading = true
  const store = createMergeableStore('bench', () => (loading ? 1 : Date.now()))
  store.setTables(saved.getTables())
  loading = false
  await createBroadcastChannelSynchronizer(store, 'tinybase').startSync()
  return store
}

startBench(async ({ indexed, tab }) => {
  const saved = createStore()
  const persister = createIndexedDbPersister(saved, 'bench', 1, (error) => {
    // Loading fails until the first save has made the database.
    if (saved.hasTables()) reportError(error)
  })
  await persister.load()
  const store = tab ? await shareWithOtherTab(saved) : saved
  const indexes = createIndexes(store)
  const newestFirst = (a: unknown, b: unknown): number => (b as number) - (a as number)
  if (indexed) {
    indexes.setIndexDefinition('status', 'issues', 'status', 'createdAt', undefined, newestFirst)
  }

  const read = (id: string): Issue => ({ id, ...store.getRow('issues', id) }) as Issue
  const keyOf = (id: string): Pick<Issue, 'id' | 'status' | 'createdAt'> => ({
    id,
    status: store.getCell('issues', id, 'status') as Issue['status'],
    createdAt: store.getCell('issues', id, 'createdAt') as number,
  })
  function find(query: Query): string[] {
    if (!indexed) {
      const keys = store.getRowIds('issues').map(keyOf)
      return newest(keys.filter((key) => matches(key, query))).map(({ id }) => id)
    }
    const ids = indexes.getSliceRowIds('status', query.status)
    const start = ids.findIndex((id) => matches(keyOf(id), query))
    return start < 0 ? [] : ids.slice(start, start + LIST_LENGTH)
  }
  // What its auto-save does after each transaction, but with a promise to wait for.
  async function save(change: () => void): Promise<void> {
    store.transaction(change)
    if (!tab) await persister.save()
  }
  const edit = ({ id, patch }: Edit): Store => store.setPartialRow('issues', id, patch)

  return {
    insert: (records) =>
      save(() => records.forEach(({ id, ...fields }) => store.setRow('issues', id, fields))),
    update: (one) => save(() => edit(one)),
    updateMany: (edits) => save(() => edits.forEach(edit)),
    watch(query, next) {
      let rows: Issue[] = []
      const refresh = (): void => next((rows = find(query).map(read)))
      const onOrder = indexes.addSliceRowIdsListener('status', query.status, refresh)
      const onRow = store.addRowListener('issues', null, (_store, _table, id) => {
        const at = rows.findIndex((row) => row.id === id)
        if (at >= 0) next((rows = rows.with(at, read(id))))
      })
      refresh()
      return () => {
        indexes.delListener(onOrder)
        store.delListener(onRow)
      }
    },
    get: async (id) => (store.hasRow('issues', id) ? read(id) : null),
    count: async () => store.getRowCount('issues'),
  }
})
