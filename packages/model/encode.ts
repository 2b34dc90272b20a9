import { canonicalJson } from './canonical-json.js'
import { classOf, listChoices, mismatch } from './input.js'
import type { Scalar } from './intent.js'
import { LIMITS, limitLength, limitText, limitValue } from './limits.js'
import type { CounterType, CustomType, PlainType } from './spec.js'

/** Equal values get equal scalars. `where` names the value in the error if it does not fit. */
export function encodeScalar(
  type: (PlainType | CustomType) & { nullable?: boolean },
  value: unknown,
  where: string,
): Scalar {
  if (type.kind === 'json' || type.kind === 'custom') return canonicalJson(value, where)
  if (value === null && type.nullable) return null
  switch (type.kind) {
    case 'string':
      return typeof value === 'string'
        ? limitText(value, where)
        : mismatch(where, 'a string', value)
    case 'ref':
      return encodeId(value, where)
    case 'enum':
      return type.values.includes(value as string)
        ? (value as string)
        : mismatch(where, listChoices(type.values), value)
    case 'number':
      if (typeof value !== 'number' || Number.isNaN(value)) mismatch(where, 'a number', value)
      return Object.is(value, -0) ? '-0' : Number.isFinite(value) ? value : String(value)
    case 'boolean':
      return typeof value === 'boolean' ? value : mismatch(where, 'true or false', value)
    case 'date': {
      const time = classOf(value) === 'Date' ? (value as Date).getTime() : NaN
      return Number.isNaN(time) ? mismatch(where, 'a valid Date', value) : time
    }
    case 'bigint':
      return typeof value === 'bigint'
        ? limitText(String(value), where)
        : mismatch(where, 'a bigint', value)
    case 'bytes':
      return classOf(value) === 'Uint8Array'
        ? toBase64(value as Uint8Array, where)
        : mismatch(where, 'a Uint8Array', value)
  }
}

export function encodeId(id: unknown, where: string): string {
  return typeof id === 'string'
    ? limitLength(id, LIMITS.idLength, where)
    : mismatch(where, 'a string id', id)
}

/** A counter's amount in whole units. Float noise, as in 0.1 + 0.2, is not an extra place. */
export function encodeAmount({ decimals }: CounterType, amount: unknown, where: string): string {
  const scaled = typeof amount === 'number' ? amount * 10 ** decimals : NaN
  const units = Number.isFinite(scaled)
    ? Number((amount as number).toFixed(decimals).replace('.', ''))
    : NaN
  const noise = units && Math.max(1e-7, Math.abs(units) * Number.EPSILON)
  return Number.isSafeInteger(units) && Math.abs(scaled - units) <= noise
    ? String(units)
    : mismatch(where, `a number of at most 15 digits and ${decimals} decimals`, amount)
}

function toBase64(bytes: Uint8Array, where: string): string {
  limitValue(bytes.length, where)
  let binary = ''
  // In pieces, since a call takes only so many arguments.
  for (let start = 0; start < bytes.length; start += 8192) {
    binary += Reflect.apply(String.fromCharCode, null, bytes.subarray(start, start + 8192))
  }
  return btoa(binary)
}
