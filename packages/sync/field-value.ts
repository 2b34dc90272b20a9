import {
  compareKeys,
  compareStamps,
  type CounterField,
  counterValue,
  type DotEntry,
  type DotsField,
  joinRegisters,
  type Leaf,
  type Life,
  type Register,
  type SlotsField,
} from '../crdt/index.js'
import {
  type CustomType,
  decodeAmount,
  decodeScalar,
  sortMembers,
  TidemarkError,
  type ValueType,
} from '../model/index.js'

/** The states that several lives of one record hold under `key`. */
export function statesOf<F>(lives: readonly Life[], key: string): F[] {
  return lives.flatMap((life) => (life.fields.get(key) as F | undefined) ?? [])
}

/** The register that wins across the lives of one record. */
export function registerOf(lives: readonly Life[], key: string): Register | undefined {
  let winner: Register | undefined
  for (const life of lives) {
    const register = life.fields.get(key) as Register | undefined
    if (register) winner = winner ? joinRegisters(winner, register) : register
  }
  return winner
}

/**
 * The value that a field reads as, or undefined for a plain field that has none.
 * Throws `invalid-value` when what is stored does not fit the type.
 */
export function readField(type: ValueType, lives: readonly Life[], key: string): unknown {
  switch (type.kind) {
    case 'counter':
      return decodeAmount(type, totalOf(lives, key))
    case 'custom':
      return foldSlots(type, statesOf<SlotsField>(lives, key))
    case 'set':
    case 'multi':
    case 'map': {
      const fields = statesOf<DotsField>(lives, key)
      const leaves = fields.flatMap((field) => [...field.leaves.entries()])
      return readNode(type, [], leaves, fields)
    }
    default: {
      const value = registerOf(lives, key)?.value
      return value === undefined ? undefined : decodeScalar(type, value)
    }
  }
}

function totalOf(lives: readonly Life[], key: string): bigint {
  return statesOf<CounterField>(lives, key).reduce((sum, f) => sum + counterValue(f.counter), 0n)
}

export function nestedTotalOf(fields: readonly DotsField[], path: readonly string[]): bigint {
  const name = JSON.stringify(path)
  return fields.reduce((sum, { counters }) => {
    const counter = counters.get(name)
    return counter ? sum + counterValue(counter) : sum
  }, 0n)
}

/** Of concurrent plain values under one key of a map, the one that shows. */
export function latestLeaf(leaves: readonly DotEntry<Leaf>[]): Leaf | undefined {
  const stamps = leaves.map(({ dot, value }) => ({ rank: 0, writer: dot.actor, ...value }))
  return stamps
    .sort((a, b) => compareStamps(a, b) || compareKeys(String(a.value), String(b.value)))
    .at(-1)
}

/** Slots in the one order in which every replica folds them. */
function orderedSlots(fields: readonly SlotsField[]): Register[] {
  return fields
    .flatMap((field) => [...field.slots.values()])
    .sort((a, b) => compareKeys(a.writer, b.writer))
}

function foldSlots(type: CustomType, fields: readonly SlotsField[]): unknown {
  const initial = (): unknown => decodeScalar(type, type.initial)
  return orderedSlots(fields).reduce(
    (result, slot) => customMerge(type, result, initial(), decodeScalar(type, slot.value ?? null)),
    initial(),
  )
}

export function customMerge(
  type: CustomType,
  local: unknown,
  old: unknown,
  next: unknown,
): unknown {
  try {
    return type.merge!(local, old, next)
  } catch (cause) {
    throw new TidemarkError('invalid-value', `A custom merge threw: ${String(cause)}`, { cause })
  }
}

function readNode(
  type: ValueType,
  path: readonly string[],
  leaves: readonly DotEntry<Leaf>[],
  fields: readonly DotsField[],
): unknown {
  if (type.kind === 'counter') return decodeAmount(type, nestedTotalOf(fields, path))
  if (type.kind === 'map') {
    const byKey = new Map<string, DotEntry<Leaf>[]>()
    for (const leaf of leaves) {
      const key = leaf.value.path[path.length]
      if (key === undefined) continue
      if (!byKey.get(key)?.push(leaf)) byKey.set(key, [leaf])
    }
    return Object.fromEntries(
      [...byKey.keys()]
        .sort()
        .map((key) => [key, readNode(type.of, [...path, key], byKey.get(key)!, fields)]),
    )
  }
  if (type.kind !== 'set' && type.kind !== 'multi') {
    return decodeScalar(type, latestLeaf(leaves)?.value ?? null)
  }
  const members = new Set(leaves.map((leaf) => leaf.value.value))
  members.delete(undefined)
  return sortMembers(
    type.of,
    Array.from(members, (member) => decodeScalar(type.of, member!)),
  )
}
