/** What the app's own worker does to IndexedDB. A count is how many more times it happens. */
export interface Faults {
  /** `open` throws, as it does where storage is blocked. */
  refuseOpen: number
  /** `transaction` throws `UnknownError`. */
  loseConnection: number
  /** A write is aborted in place of its commit. */
  abortWrite: number
  /** A write is committed, and reported as aborted. */
  hideSuccess: number
  /** The worker ends with a write issued, and tells nobody. */
  dieInWrite: number
  /** The worker is busy for this long before each commit. */
  slowMs: number
}

export const faults: Faults = {
  refuseOpen: 0,
  loseConnection: 0,
  abortWrite: 0,
  hideSuccess: 0,
  dieInWrite: 0,
  slowMs: 0,
}
export const connections: IDBDatabase[] = []
export const pagesRead = new Set<IDBValidKey | IDBKeyRange>()

function strikes(fault: keyof Faults): boolean {
  return faults[fault] > 0 && faults[fault]-- > 0
}

const { open } = IDBFactory.prototype
IDBFactory.prototype.open = function (...args) {
  if (strikes('refuseOpen')) throw new DOMException('Access is denied.', 'SecurityError')
  const request = open.apply(this, args)
  request.addEventListener('success', () => connections.push(request.result))
  return request
}

const { transaction } = IDBDatabase.prototype
IDBDatabase.prototype.transaction = function (...args) {
  if (strikes('loseConnection')) {
    throw new DOMException('Connection to Indexed Database server lost.', 'UnknownError')
  }
  const tx = transaction.apply(this, args)
  if (tx.mode === 'readwrite' && strikes('hideSuccess')) {
    tx.addEventListener('complete', (event) => {
      event.stopImmediatePropagation()
      tx.dispatchEvent(new Event('abort'))
    })
  }
  return tx
}

const { commit } = IDBTransaction.prototype
IDBTransaction.prototype.commit = function () {
  if (this.mode !== 'readwrite') return commit.call(this)
  if (strikes('abortWrite')) return this.abort()
  for (const end = performance.now() + faults.slowMs; performance.now() < end;);
  commit.call(this)
  if (strikes('dieInWrite')) self.close()
}

const { get } = IDBObjectStore.prototype
IDBObjectStore.prototype.get = function (key) {
  if (this.name === 'pages') pagesRead.add(key)
  return get.call(this, key)
}
