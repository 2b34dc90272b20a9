import { expect, test } from 'vitest'
import { runsToMerge } from './merging.js'
import type { Run } from './run.js'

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
