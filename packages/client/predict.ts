import {
  compileCondition,
  decodeScalar,
  encodeScalar,
  isPlain,
  passes,
  sortMembers,
  type CollectionSpec,
  type Edit,
  type Operation,
  type PlainType,
  type Row,
  type ValueType,
} from '../model/index.js'
import { freeze } from './freeze.js'

/** A record as the page knows it: null when there is none, undefined when it cannot tell. */
export type Known = Row | null | undefined

/** The engine is expected to refuse the operation. Only the engine's answer counts. */
export const REFUSED = Symbol()

/** What the engine will make of `before`. */
export function predict(
  collection: CollectionSpec,
  before: Known,
  operation: Operation,
): Known | typeof REFUSED {
  const { type, id, edits, defaults, ifLocal } = operation
  if (type === 'insert' ? before : type !== 'upsert' && before === null) return REFUSED
  if (before === undefined && type !== 'insert')
    return type === 'delete' && !ifLocal ? null : before
  if (before && ifLocal && !compileCondition(collection, ifLocal)(before)) return REFUSED
  if (type === 'delete') return null
  const row: Record<string, unknown> = { id }
  try {
    for (const field of collection.fields) {
      let edit = edits?.[field.key]
      if (edit === undefined && !before) edit = defaults?.[field.key]
      let value = before ? before[field.name] : emptyValue(field.type)
      if (edit !== undefined) value = applyEdit(field.type, value, edit)
      if (value !== undefined) row[field.name] = value
    }
  } catch {
    return REFUSED
  }
  return freeze(row as Row)
}

export function keepsChecks(collection: CollectionSpec, row: Known): boolean {
  return !row || collection.checks.every((check) => passes(check, row))
}

function emptyValue(type: ValueType): unknown {
  if (isPlain(type)) return undefined
  if (type.kind === 'custom') return decodeScalar(type, type.initial)
  return type.kind === 'counter' ? 0 : type.kind === 'map' ? {} : []
}

function applyEdit(type: ValueType, value: unknown, edit: Edit): unknown {
  if (
    type.kind === 'counter' &&
    (typeof edit === 'string' || (edit as { op: string }).op === 'increment')
  ) {
    // In whole units, so that the sum is the engine's exact one.
    const scale = 10 ** type.decimals
    const before = Math.round((value as number) * scale)
    const after = typeof edit === 'string' ? +edit : before + +(edit as { by: string }).by
    if (type.growOnly && after < before) throw REFUSED
    return after / scale
  }
  if (typeof edit !== 'object' || !edit) {
    const assigned = decodeScalar(type, edit)
    return type.kind === 'custom' ? type.merge!(value, value, assigned) : assigned
  }
  if (edit.op === 'all')
    return edit.edits.reduce((result, part) => applyEdit(type, result, part), value)
  if (edit.op === 'unset' || edit.op === 'reset' || edit.op === 'increment') return emptyValue(type)

  const { of } = type as { of: ValueType }
  if ('values' in edit) {
    const named = new Set(edit.values)
    const kept =
      edit.op === 'members'
        ? []
        : (value as unknown[]).filter(
            (member) => !named.has(encodeScalar(of as PlainType, member, '')),
          )
    const added = edit.op === 'remove' ? [] : edit.values.map((scalar) => decodeScalar(of, scalar))
    return sortMembers(of, kept.concat(added))
  }

  const before = new Map(Object.entries(value as object))
  const after = edit.op === 'entries' ? new Map<string, unknown>() : before
  if (edit.op === 'removeKey') after.delete(edit.key)
  else {
    for (const [key, inner] of edit.op === 'at' ? [[edit.key, edit.edit] as const] : edit.entries) {
      after.set(key, applyEdit(of, before.get(key) ?? emptyValue(of), inner))
    }
  }
  return Object.fromEntries([...after].sort(([a], [b]) => (a < b ? -1 : 1)))
}
