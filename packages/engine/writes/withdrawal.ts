import { decodeRecord, encodeRecord, project, type StoredRecord } from '../../sync/index.js'
import type { Meta, StepChange } from '../storage/log-entry.js'
import { isOwnWriter, isUnconfirmed } from '../storage/own-writers.js'
import type { Transaction } from '../storage/transaction.js'
import { diffText } from './text-patch.js'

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
