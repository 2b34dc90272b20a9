import { expect, test } from 'vitest'
import { compareValues } from '../../model/index.js'
import { keyPart } from './index-key.js'

const big = 10n ** 30n

test.each([
  [
    'numbers',
    [
      -Infinity,
      -1e300,
      -2,
      -1.5,
      -1,
      -5e-324,
      -0,
      0,
      5e-324,
      1,
      1 + 2 ** -52,
      2,
      2 ** 53,
      Infinity,
    ],
  ],
  ['bigints', [-big, -big + 1n, -100n, -99n, -10n, -9n, -1n, 0n, 1n, 9n, 10n, 99n, big]],
  [
    'strings',
    [
      '',
      '\0',
      '\t',
      ' ',
      ' a',
      '!',
      '"',
      'a',
      'a b',
      'a!',
      'ab',
      '}',
      '~',
      'é',
      '😀',
      '\ud800',
      '\uffff',
    ],
  ],
  ['booleans', [false, true]],
  ['dates', [new Date(-1), new Date(0), new Date(8.64e15)]],
])('index entries of %s sort as their values do', (_, values) => {
  for (const a of [undefined, null, ...values]) {
    for (const b of [undefined, null, ...values]) {
      const [x, y] = [`${keyPart(a)} id`, `${keyPart(b)} id`]
      expect(compareValues(x, y), `${String(a)} and ${String(b)}`).toBe(compareValues(a, b))
    }
  }
})
