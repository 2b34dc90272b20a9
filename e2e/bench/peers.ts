export interface Peer {
  id: string
  name: string
  packages: string[]
  /** Without them, every reload is one scan, and there are no live queries to pile up. */
  queries: boolean
  /** How it fills a new device, or what its cells say instead. */
  sync: 'server' | 'document' | { absent: string }
  /** Whether a target rests on its figures, which earns it more runs. */
  inTargets?: true
}

export const PEERS: Peer[] = [
  {
    id: 'tidemark',
    name: 'Tidemark',
    packages: [],
    queries: true,
    sync: 'server',
    inTargets: true,
  },
  {
    id: 'dexie',
    name: 'Dexie',
    packages: ['dexie'],
    queries: true,
    sync: { absent: 'no sync built in' },
    inTargets: true,
  },
  { id: 'rxdb', name: 'RxDB', packages: ['rxdb'], queries: true, sync: { absent: 'not measured' } },
  {
    id: 'yjs',
    name: 'Yjs',
    packages: ['yjs', 'y-indexeddb'],
    queries: false,
    sync: 'document',
    inTargets: true,
  },
  {
    id: 'tinybase',
    name: 'TinyBase',
    packages: ['tinybase'],
    queries: true,
    sync: { absent: 'not measured' },
  },
  { id: 'loro', name: 'Loro', packages: ['loro-crdt'], queries: false, sync: 'document' },
]
