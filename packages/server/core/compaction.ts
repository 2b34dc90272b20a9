import { NO_RECORD, VClock, withoutTombstones } from '../../crdt/index.js'
import { decodeRecord, summarizeRecord } from '../../sync/index.js'
import type { RecordPut } from '../store.js'
import type { Context } from './context.js'
import { encoded } from './draft.js'
import type { SpaceLog } from './space-log.js'

/** Each part is a commit of its own, so that writes go on in between. */
const PART_BUDGET = 512 * 1024

/**
 * Drops the tombstones that every one of `clocks` covers, or that were stored at `cutoff` or before.
 * Resolves to the number of records that lost theirs.
 */
export async function compactSpace(
  { store, host }: Context,
  log: SpaceLog,
  clocks: readonly VClock[],
  cutoff: number,
): Promise<number> {
  const everywhere = clocks.reduce((common, clock) => common.glb(clock), log.state.clock.clone())
  let total = 0
  for (let after: string | undefined = ''; after !== undefined;) {
    const from: string = after
    let puts: RecordPut[] = []
    const done = await log.change(async (draft) => {
      const rows = await store.read(log.key, (snapshot) => snapshot.tombstones(from, PART_BUDGET))
      after = rows.at(-1)?.key
      const now = Math.floor(host.now())
      draft.records = puts = []
      for (const { key, text, buriedAt } of rows) {
        if (buriedAt > cutoff && !everywhere.covers(summarizeRecord(text).version)) continue
        const state = decodeRecord(text)
        // Until the insert has come, nothing but the tombstone would keep it from showing.
        if (!draft.clock.covers(VClock.fromDots(state.ended.values()))) continue
        draft.forgotten.merge(state.version)
        puts.push(
          draft.put(key, state.version, encoded(withoutTombstones(state) ?? NO_RECORD), now),
        )
      }
      return true
    })
    if (!done) break
    total += puts.length
  }
  return total
}
