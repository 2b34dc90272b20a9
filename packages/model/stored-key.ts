import { LIMITS } from './limits.js'
import type { PlainType, ValueType } from './spec.js'

const CODES = {
  string: 's',
  enum: 's',
  ref: 's',
  number: 'n',
  boolean: 'b',
  date: 'd',
  bigint: 'i',
  bytes: 'y',
  json: 'j',
  counter: 'c',
  custom: 'u',
  set: 'S',
  multi: 'V',
  map: 'M',
} as const

/** A double holds 15 decimal digits exactly. */
export const MAX_DECIMALS = 15

/** Types with one code merge and encode alike. */
export function typeCode(type: ValueType): string {
  return (
    CODES[type.kind] + ('of' in type ? typeCode(type.of) : 'decimals' in type ? type.decimals : '')
  )
}

/** A field's name in storage and on the wire. It tells how to merge the field with no schema. */
export function storedKey(type: ValueType, storedName: string): string {
  return `${typeCode(type)}:${storedName}`
}

/** Whether an edit replaces the value whole. */
export function isPlain(type: ValueType): type is PlainType & ValueType {
  return 'snbdiyj'.includes(CODES[type.kind])
}

/** Whether the type can be ordered by, ranged over and indexed. */
export function isOrderable(type: ValueType): boolean {
  return 'snbdic'.includes(CODES[type.kind])
}

/** Undefined for a code that this version does not know. */
export function parseStoredKey(key: string): { name: string; type: ValueType } | undefined {
  const colon = key.indexOf(':')
  const type = colon > 0 ? parseCode(key.slice(0, colon), 0) : undefined
  return type && { name: key.slice(colon + 1), type }
}

function parseCode(code: string, depth: number): ValueType | undefined {
  const kind = (Object.keys(CODES) as ValueType['kind'][]).find((name) => CODES[name] === code[0])
  const rest = code.slice(1)
  if (!kind || depth > LIMITS.depth) return undefined
  if (kind === 'set' || kind === 'multi' || kind === 'map') {
    const of = parseCode(rest, depth + 1)
    const fits = of && (kind === 'map' ? of.kind !== 'custom' : isPlain(of))
    return fits ? { kind, of, nullable: true } : undefined
  }
  if (kind === 'counter') {
    const decimals = Number(rest)
    const fits = /^(0|[1-9]\d*)$/.test(rest) && decimals <= MAX_DECIMALS
    return fits ? { kind, decimals, growOnly: false, nullable: true } : undefined
  }
  if (rest) return undefined
  return kind === 'custom'
    ? { kind, initial: 'null', nullable: true }
    : ({ kind, nullable: true } as ValueType)
}
