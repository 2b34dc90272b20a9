import { clockOf, type Ledger } from '../../sync/index.js'
import { isOwnWriter } from '../storage/own-writers.js'
import { ALL_KEYS } from '../storage/sorted-file.js'
import type { State } from '../storage/state.js'
import type { Transaction } from '../storage/transaction.js'
import { stageWithdrawal } from '../writes/withdrawal.js'
import { canAdopt } from './staging.js'

// A first sync from a server shows as it comes, ahead of the ledger. Until it ends, `meta.fill` is
// set, the ledger takes in no other writer, and no page that shows changes what this device wrote.

/** A replica that has nothing from anyone else may show a first sync as it comes. */
export function isUnfilled({ ledger, meta }: Pick<State, 'ledger' | 'meta'>): boolean {
  return !meta.damaged && [...ledger.keys()].every((writer) => isOwnWriter(writer, meta))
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

/** Makes way for another sender's writes. It needs a commit of its own: a merge does not read what was spilled. */
export async function withdrawFillFor(tx: Transaction, theirs: Ledger): Promise<void> {
  if (canAdopt(tx, theirs) && !clockOf(tx.ledger).covers(clockOf(theirs))) await withdrawFill(tx)
}
