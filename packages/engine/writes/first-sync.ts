import {
  decodeRecord,
  encodeRecord,
  project,
  type StoredRecord,
  writerOf,
} from '../../sync/index.js'
import type { Meta, StepChange } from '../storage/log-entry.js'
import { isOwnWriter, isUnconfirmed } from '../storage/own-writers.js'
import { ALL_KEYS } from '../storage/sorted-file.js'
import type { State } from '../storage/state.js'
import type { Transaction } from '../storage/transaction.js'
import { diffText } from './text-patch.js'

// A first sync from a server shows as it comes, ahead of the ledger. Until it ends, `meta.fill` is
// set, the ledger takes in no other writer, and no page that shows changes what this device wrote.

/** Only a replica with nothing from anyone else, and no sign of a copy, may show a first sync as it comes. */
export function isUnfilled({ ledger, meta }: Pick<State, 'ledger' | 'meta'>): boolean {
  const { id, secret } = meta.writers[0]!
  const alone = meta.writers.length === 1 && id === writerOf(secret)
  return !meta.damaged && alone && [...ledger.keys()].every((writer) => writer === id)
}

/** A record without what other devices wrote in it. */
export function ownPart(text: string, meta: Meta): string {
  return encodeRecord(project(decodeRecord(text), (writer) => isOwnWriter(writer, meta)))
}

/**
 * Leaves only this device's part of each record. The outbox keeps the way back, so that a write
 * that is issued again still finds what it built on.
 */
export function stageWithdrawal(tx: Transaction, records: readonly StoredRecord[]): void {
  const changes: StepChange[] = []
  for (const { key, text: before } of records) {
    const text = ownPart(before, tx.meta)
    tx.put({ key, text })
    if (isUnconfirmed(decodeRecord(before).version, tx.meta))
      changes.push({ key, text: '', undo: diffText(text, before) })
  }
  if (changes.length) tx.addStep({ n: tx.meta.n, changes, withdrawal: true })
}

/**
 * Takes out what an unfinished first sync has shown, and keeps this device's own edits. Nothing
 * else would ever correct it: the next sender may lack those writes, or number them otherwise.
 */
export async function withdrawFill(tx: Transaction): Promise<void> {
  if (!tx.meta.fill) return
  for await (const cells of tx.base.records.scan(ALL_KEYS)) {
    stageWithdrawal(tx, cells)
    await tx.spill()
  }
  tx.update({ fill: null })
}
