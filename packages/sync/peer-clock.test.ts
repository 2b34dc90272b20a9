import { expect, test } from 'vitest'
import type { Lineage } from './ledger.js'
import { PeerClock } from './peer-clock.js'
import type { Replica } from './replica.js'

/** The writers that are announced once the peer has acknowledged `next`. */
function announcedAfter(next: Lineage) {
  const ledger = new Map<string, Lineage>([['own', { n: 1, tags: [[1, 'a']] }]])
  const replica = { ledger: () => ledger, offered: () => ledger, owns: () => true }
  const clock = new PeerClock(replica as unknown as Replica)
  clock.news()
  ledger.set('own', next)
  clock.heard('own', next)
  return [...clock.news().keys()]
}

test('an acknowledged write is not announced back', () => {
  expect(announcedAfter({ n: 2, tags: [[1, 'a']] })).toEqual([])
})

test('a reissued write is, since that ends the dispute over it', () => {
  expect(
    announcedAfter({
      n: 2,
      tags: [
        [1, 'a'],
        [2, 'a-void'],
      ],
    }),
  ).toEqual(['own'])
})
