import { mismatch } from './input.js'
import type { Scalar } from './intent.js'
import { LIMITS } from './limits.js'
import type { CounterType, ValueType } from './spec.js'

const MAX_TIME = 8.64e15

/** Stored data may be malformed or of another schema version, so a misfit throws `invalid-value`. */
export function decodeScalar(type: ValueType, scalar: Scalar): unknown {
  if (scalar === null && type.nullable) return null
  const isText = typeof scalar === 'string'
  switch (type.kind) {
    case 'string':
    case 'ref':
      if (isText) return scalar
      break
    case 'enum':
      if (type.values.includes(scalar as string)) return scalar
      break
    case 'number':
      if (Number.isFinite(scalar)) return scalar
      if (isText && /^(-0|-?Infinity)$/.test(scalar)) return Number(scalar)
      break
    case 'boolean':
      if (typeof scalar === 'boolean') return scalar
      break
    case 'date':
      if (Number.isInteger(scalar) && Math.abs(scalar as number) <= MAX_TIME) {
        return new Date(scalar as number)
      }
      break
    case 'bigint':
      if (isText && /^-?\d+$/.test(scalar)) return BigInt(scalar)
      break
    case 'bytes':
    case 'json':
    case 'custom':
      try {
        if (!isText) break
        if (type.kind === 'bytes') return fromBase64(scalar)
        const value: unknown = JSON.parse(scalar)
        if (isExactJson(value, 1)) return value
      } catch {
        // Reported below, as any other misfit is.
      }
  }
  return mismatch('A stored value', `a valid ${type.kind}`, scalar)
}

/** The nearest number to an exact total. */
export function decodeAmount(type: CounterType, units: bigint): number {
  return Number(type.decimals ? `${units}e-${type.decimals}` : units)
}

function isExactJson(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || !value) return value !== Infinity && value !== -Infinity
  return depth <= LIMITS.depth && Object.values(value).every((item) => isExactJson(item, depth + 1))
}

function fromBase64(text: string): Uint8Array {
  const binary = atob(text)
  const bytes = new Uint8Array(binary.length)
  for (let index = 0; index < binary.length; index++) bytes[index] = binary.charCodeAt(index)
  return bytes
}
