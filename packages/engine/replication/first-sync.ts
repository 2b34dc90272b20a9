import { decodeRecord, encodeRecord, project } from '../../sync/index.js'
import { ALL_KEYS } from '../storage/sorted-file.js'
import type { State } from '../storage/state.js'
import type { Transaction } from '../storage/transaction.js'
import { rewriteOutbox } from '../writes/branching.js'

// A first sync from a server shows as it comes, ahead of the ledger. Until it ends, `meta.fill` is
// set and the ledger takes in no other writer.

/** A replica that has nothing from anyone else may show a first sync as it comes. */
export function isUnfilled({ ledger, meta }: Pick<State, 'ledger' | 'meta'>): boolean {
  return !meta.damaged && [...ledger.keys()].every((w) => meta.writers.some(({ id }) => id === w))
}

/**
 * Takes out what an unfinished first sync has shown, and keeps this device's own edits. Nothing
 * else would ever correct it: the next sender may lack those writes, or number them otherwise.
 */
export async function withdrawFill(tx: Transaction): Promise<void> {
  if (!tx.meta.fill) return
  const ownPart = (text: string): string =>
    encodeRecord(project(decodeRecord(text), (writer) => tx.ledger.has(writer)))
  await rewriteOutbox(tx, ownPart)
  for await (const cells of tx.base.records.scan(ALL_KEYS)) {
    for (const { key, text } of cells) tx.put({ key, text: ownPart(text) })
    await tx.spill()
  }
  tx.update({ fill: null })
}
