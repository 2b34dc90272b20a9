import { expect, test } from 'vitest'
import { planOf } from './plan.js'
import { runPlan } from './run.js'

// `npm test` runs hundreds of seeds through `npm run simulate`, which is several times faster.
test('a seed decides the whole run', async () => {
  const [first, second] = [await runPlan(planOf(3, 120)), await runPlan(planOf(3, 120))]
  expect(first.failure).toBeUndefined()
  expect(first.writes).toBeGreaterThan(10)
  expect(second).toEqual(first)
})
