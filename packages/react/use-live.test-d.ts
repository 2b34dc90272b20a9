import { expectTypeOf, test } from 'vitest'
import type { Live, TidemarkError } from '../client/index.js'
import { useLive, useSuspenseLive } from './index.js'

declare const count: Live<number>
declare const known: boolean

test('the result has the type of the Live', () => {
  expectTypeOf(useLive(count).data).toEqualTypeOf<number | undefined>()
  expectTypeOf(useLive(known ? count : null).data).toEqualTypeOf<number | undefined>()
  expectTypeOf(useLive(count).error).toEqualTypeOf<TidemarkError | undefined>()
  expectTypeOf(useSuspenseLive(count)).toEqualTypeOf<number>()
  // @ts-expect-error a promise is not live
  useLive(count.get())
})
