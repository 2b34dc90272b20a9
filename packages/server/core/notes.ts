import type { PresenceUpdate, Write } from '../../sync/index.js'
import type { RecordRow } from '../store.js'

export interface CommitNote {
  type: 'commit'
  base: number
  revision: number
  /** Left out when large: the other nodes then read the store. */
  change?: { summary: string; writers: readonly RecordRow[]; writes?: Write[] }
}

/** What the nodes that share a store tell each other about one space. */
export type Note =
  | CommitNote
  /** The sender knows nothing yet of who is present or watching. */
  | { type: 'joined' }
  | { type: 'presence'; updates: PresenceUpdate[] }
  | { type: 'watch'; writers: string[] }
  | { type: 'holders'; writer: string; counts: [device: string, n: number][] }
  | { type: 'signal'; text: string }

/** The space's key comes first, so that a node passes over others' spaces without parsing. */
export function encodeNote(key: string, note: Note): string {
  return `${key} ${JSON.stringify(note)}`
}

export function keyOfNote(text: string): string {
  return text.slice(0, text.indexOf(' '))
}

export function decodeNote(text: string): Note {
  return JSON.parse(text.slice(text.indexOf(' ') + 1)) as Note
}
