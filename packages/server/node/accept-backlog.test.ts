import { expect, test } from 'vitest'
import { AcceptBacklog } from './accept-backlog.js'

test.each([
  ['until connections stop arriving', 10, 10],
  ['only briefly while they keep arriving', 1000, 65],
])('writes are held %s', async (_, waiting, expected) => {
  let accepted = 0
  const backlog = new AcceptBacklog()
  expect(backlog.drained()).toBeUndefined()
  const accept = () => {
    backlog.accepted()
    if (++accepted < waiting) setImmediate(accept)
  }
  accept()
  await backlog.drained()
  expect(accepted).toBe(expected)
})
