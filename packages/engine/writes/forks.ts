import {
  type Dot,
  joinRecords,
  nameOfDot,
  NO_RECORD,
  type RecordState,
  VClock,
} from '../../crdt/index.js'
import type { Host } from '../../model/index.js'
import {
  branchOf,
  clockOf,
  decodeRecord,
  diverge,
  encodeRecord,
  lastAgreed,
  type Lineage,
  lineageAt,
  lineageSince,
  tagAt,
  voidTag,
} from '../../sync/index.js'
import type { Catalog } from '../records/catalog.js'
import { currentWriter, randomWriter, succeededBy, writersAfter } from '../storage/own-writers.js'
import { ALL_KEYS } from '../storage/sorted-file.js'
import type { State } from '../storage/state.js'
import type { Transaction } from '../storage/transaction.js'
import { reissue } from './take-back.js'

export interface Dispute {
  writer: string
  theirs: Lineage
  /** The server's reason for the last write that it refused. */
  reason?: string
  /** Whether this side gives way where it cannot reissue, given each side's first differing tag. */
  yields(own: string, other: string): boolean
}

/**
 * Takes one step towards agreeing with a peer that numbers a writer's writes differently.
 * Returns what it did; then the same dispute should be put to it again.
 */
export async function settleDispute(
  tx: Transaction,
  catalog: Catalog,
  host: Host,
  { writer, theirs, reason, yields }: Dispute,
): Promise<'refused' | 'reissued' | 'retired' | 'branched' | undefined> {
  const { meta } = tx
  const own = tx.ledger.get(writer)
  const pending = writersAfter(meta, meta.floor).find(({ id }) => id === writer)
  const outrun = writer === currentWriter(meta) && theirs.n > (own?.n ?? 0)
  const retire = (): void => {
    tx.update({ writers: succeededBy(tx.meta, randomWriter(host, meta.n + 1)), tag: null })
  }
  // Where the peer no longer remembers this far back, only what was confirmed is known to be shared.
  const unknown = outrun && !!pending && tagAt(theirs, own!.n) === undefined
  if (!own || !(diverge(own, theirs) || unknown)) {
    if (outrun) retire()
    return outrun ? 'retired' : undefined
  }
  const known = Math.max(own.tags[0]![0], theirs.tags[0]![0])
  const agreed = lastAgreed(own, theirs) ?? (pending ? Math.min(known - 1, meta.floor) : known - 1)
  const from = Math.max(agreed + 1, own.tags[0]![0])
  const [ownTag, theirTag] = [tagAt(own, from)!, tagAt(theirs, from) ?? '']
  if (pending && from > meta.floor && from <= pending.last) {
    if (theirTag !== voidTag(ownTag)) {
      await reissue(tx, catalog, from, { forked: true })
      return 'reissued'
    }
    const refused = (theirs.n === from && reason) || 'The server refused it.'
    await reissue(tx, catalog, from, { refused, voidTag: theirTag })
    return 'refused'
  }
  if (!yields(ownTag, theirTag)) return undefined
  await branch(tx, writer, own, from)
  if (writer === currentWriter(meta)) retire()
  return 'branched'
}

/** The writers whose writes this device reissued, and now holds under the old numbers as well. */
export function doubledWriters({ meta, ledger }: State): string[] {
  return meta.writers.flatMap(({ from, formerly }) =>
    formerly && tagAt(ledger.get(formerly[0]), from) === formerly[1] ? formerly[0] : [],
  )
}

/**
 * The last resort, for writes that had spread before the fork was found: they move to a writer of
 * their own, whose id every replica that holds them works out alike. Counters, sets and maps keep
 * the old id inside, so where both copies edited one such field, one copy's edits may be lost.
 */
async function branch(tx: Transaction, writer: string, own: Lineage, from: number): Promise<void> {
  const heir = branchOf(writer, tagAt(own, from)!)
  const move = (dot: Dot): Dot =>
    dot.actor === writer && dot.counter >= from ? { actor: heir, counter: dot.counter } : dot
  const moveClock = (clock: VClock): VClock =>
    clock.get(writer) < from
      ? clock
      : clock
          .clone()
          .apply(move(clock.dot(writer)))
          .set(writer, from - 1)
  const since = clockOf(tx.ledger).set(writer, from - 1)
  for await (const cells of tx.base.records.changedSince(since, ALL_KEYS)) {
    for (const { key, text } of cells) {
      const { version, lives, ended, endedAt } = decodeRecord(text)
      const births = Array.from(ended.values(), move)
      const rest: RecordState = {
        version: moveClock(version),
        lives: [],
        ended: new Map(births.map((birth) => [nameOfDot(birth), birth])),
        endedAt,
      }
      const moved = {
        ...NO_RECORD,
        lives: lives.map((life) => ({ ...life, birth: move(life.birth) })),
      }
      tx.put({ key, text: encodeRecord(joinRecords(rest, moved)) })
    }
    await tx.spill()
  }
  const [[, first], ...later] = lineageSince(own, from).tags as [[number, string]]
  tx.rewind(writer, lineageAt(own, from - 1))
  tx.adopt([[heir, { n: own.n, tags: [[from, first], ...later] }]])
  const mine = writersAfter(tx.meta, from - 1).find(({ id }) => id === writer)
  if (mine) {
    const moved = { id: heir, secret: mine.secret, from: Math.max(from, mine.from) }
    const next = tx.meta.writers.filter((other) => other.from > mine.last)
    tx.update({ writers: [...succeededBy(tx.meta, moved), ...next] })
  }
  // The outbox no longer matches the records, so what it held goes to peers as their state.
  tx.update({
    floor: tx.meta.n,
    forgotten: moveClock(VClock.from(tx.meta.forgotten)).toJSON(),
    fill: null,
  })
}
