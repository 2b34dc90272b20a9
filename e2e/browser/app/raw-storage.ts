/** A database as IndexedDB holds it: the rows of each object store. */
export interface Dump {
  version: number
  stores: Record<string, [key: string | number, value: string][]>
}

function done<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })
}

export async function dumpStorage(name = 'app'): Promise<Dump> {
  const connection = await done(indexedDB.open(`tidemark:${name}`))
  const names = [...connection.objectStoreNames]
  const tx = connection.transaction(names)
  const stores = names.map(async (store) => {
    const source = tx.objectStore(store)
    const [keys, values] = await Promise.all([done(source.getAllKeys()), done(source.getAll())])
    return [store, keys.map((key, index) => [key, values[index]])]
  })
  connection.close()
  return { version: connection.version, stores: Object.fromEntries(await Promise.all(stores)) }
}

/** Replaces the database, which must be closed. */
export async function loadStorage({ version, stores }: Dump, name = 'app'): Promise<void> {
  await done(indexedDB.deleteDatabase(`tidemark:${name}`))
  const request = indexedDB.open(`tidemark:${name}`, version)
  request.onupgradeneeded = () => {
    for (const [store, rows] of Object.entries(stores)) {
      const target = request.result.createObjectStore(store)
      for (const [key, value] of rows) target.put(value, key)
    }
  }
  ;(await done(request)).close()
}
