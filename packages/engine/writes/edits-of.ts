import { kindOfKey, type Life } from '../../crdt/index.js'
import {
  type Edit,
  type Edits,
  encodeAmount,
  encodeScalar,
  isPlain,
  parseStoredKey,
  type PlainType,
  type Scalar,
  type ValueType,
} from '../../model/index.js'
import { readField } from '../../sync/index.js'
import { type Layout, mergedScalar, repairOf, type Scalars } from '../records/shown.js'

export function scalarOf(type: ValueType, value: unknown): Scalar {
  return encodeScalar(type as PlainType, value, 'A stored value')
}

/** The edit that gives a field of this type a value that was read from one. */
export function assignment(type: ValueType, value: unknown): Edit {
  if (type.kind === 'counter') {
    const amount = encodeAmount(type, value, 'A counter')
    return type.growOnly ? { op: 'all', edits: [{ op: 'reset' }, amount] } : amount
  }
  if (!('of' in type)) return scalarOf(type, value)
  if (type.kind !== 'map') {
    return {
      op: 'members',
      values: (value as unknown[]).map((member) => scalarOf(type.of, member)),
    }
  }
  const entries = Object.entries(value as object)
  return {
    op: 'entries',
    entries: entries.map(([key, entry]) => [key, assignment(type.of, entry)]),
  }
}

/**
 * The edits that make a record, which now has the lives `held`, show what `lives` do, in fields of
 * other versions of the app too.
 */
export function editsOf(layout: Layout, lives: readonly Life[], held: readonly Life[] = []): Edits {
  const keysOf = (some: readonly Life[]): string[] =>
    some.flatMap((life) => [...life.fields.keys()])
  const canBeBlank = (key: string): boolean => {
    const field = layout.byKey.get(key)
    return !!field && (!isPlain(field.type) || !!field.optional || field.fallback !== undefined)
  }
  const repaired: Scalars = new Map(
    layout.groups.flatMap((g) => [...(repairOf(g, lives)?.values ?? [])]),
  )
  const edits: Edits = {}
  for (const key of new Set([...keysOf(lives), ...keysOf(held).filter(canBeBlank)])) {
    const field = layout.byKey.get(key)
    const type = (field ?? parseStoredKey(key))?.type
    if (kindOfKey(key) === 'register' && key[0] !== 'g') {
      const value = repaired.has(key) ? repaired.get(key) : mergedScalar(lives, key, field)
      edits[key] = value === undefined ? { op: 'unset' } : value
    } else if (type && !isPlain(type) && (type.kind !== 'custom' || type.merge)) {
      edits[key] = assignment(type, readField(type, lives, key))
    }
  }
  return edits
}
