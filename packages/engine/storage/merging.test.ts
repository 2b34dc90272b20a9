import { expect, test } from 'vitest'
import { ending, VClock } from '../../crdt/index.js'
import { systemHost } from '../../model/index.js'
import { encodeRecord } from '../../sync/index.js'
import { emptyDisk, memoryStorage } from './memory-storage.js'
import { runsToMerge, worthSweeping } from './merging.js'
import { type Run, writeRun } from './run.js'
import { Scratch } from './scratch.js'
import { TOMBSTONE_MS, TombstoneSweep } from './tombstones.js'

test('a hundred large batches in a row are rewritten less than once each', () => {
  const runOf = (bytes: number) => ({ file: { bytes } }) as Run
  const runs: Run[] = []
  let rewritten = 0
  for (let batch = 0; batch < 100; batch++) {
    runs.unshift(runOf(10))
    const inputs = runs.splice(0, runsToMerge(runs, false, 10))
    const bytes = inputs.reduce((sum, { file }) => sum + file.bytes, 0)
    if (bytes) runs.unshift(runOf(bytes))
    rewritten += bytes
    expect(runs.length).toBeLessThanOrEqual(32)
  }
  expect(rewritten).toBeLessThan(100 * 10)
})

test.each([true, false])(
  'an old tombstone starts a sweep only if that drops it (insert held: %s)',
  async (held) => {
    const state = {
      ...ending([{ actor: 'a', counter: 1 }], 1, ['b']),
      version: new VClock().set('b', 1),
    }
    const cell = { key: 'notes x', text: encodeRecord(state) }
    const scratch = new Scratch(() => memoryStorage(emptyDisk()), systemHost, { pageBytes: 400 })
    const runs = await writeRun(scratch, [], [[cell]])
    const ledger = new Map((held ? ['a', 'b'] : ['b']).map((writer) => [writer, { n: 1 }]))
    const sweep = new TombstoneSweep(
      { ledger, meta: { peers: {}, n: 0, floor: 0 } },
      2 * TOMBSTONE_MS,
      false,
    )
    expect([worthSweeping(runs, sweep), sweep.filter(cell)]).toEqual([held, held ? [] : [cell]])
  },
)
