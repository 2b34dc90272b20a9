import { compareValues, sameValue } from './compare.js'
import { decodeScalar } from './decode.js'
import { unknownName } from './input.js'
import type { Condition, Scalar } from './intent.js'
import type { CollectionSpec, Row, ValueType } from './spec.js'

type Test<Subject> = (subject: Subject) => boolean

export const STRING: ValueType = { kind: 'string' }

/** The type of a field, or of `id`, that a query names. */
export function typeOfField(collection: CollectionSpec, name: string): ValueType {
  if (name === 'id') return STRING
  return (
    collection.fields.find((field) => field.name === name)?.type ??
    unknownName(
      collection.name,
      name,
      ['id', ...collection.fields.map((field) => field.name)],
      'invalid-query',
    )
  )
}

/** The type that a field's operands are encoded in: that of its value, members or keys. */
export function operandType(type: ValueType): ValueType {
  if (type.kind === 'counter') return { kind: 'number' }
  return type.kind === 'map' ? STRING : 'of' in type ? type.of : type
}

/** The one meaning of a `where`, for scans, live results and the page's pending writes. */
export function compileCondition(
  collection: CollectionSpec,
  condition: Condition | undefined,
): (row: Row) => boolean {
  if (!condition) return () => true
  if ('field' in condition) {
    const { field } = condition
    const test = compileTest(typeOfField(collection, field), condition)
    return (row) => test(row[field])
  }
  if (condition.op === 'not') {
    const test = compileCondition(collection, condition.of)
    return (row) => !test(row)
  }
  const tests = condition.of.map((part) => compileCondition(collection, part))
  const decisive = condition.op === 'or'
  return (row) => {
    for (const test of tests) if (test(row) === decisive) return decisive
    return !decisive
  }
}

function compileTest(
  type: ValueType,
  condition: Extract<Condition, { field: string }>,
): Test<unknown> {
  const operands = operandType(type)
  if (condition.op === 'in') return equalsAny(operands, condition.values)
  const { op, value: scalar } = condition
  if (op === 'startsWith' || op === 'contains') {
    const method = op === 'contains' ? 'includes' : op
    return (value) => typeof value === 'string' && value[method](scalar as string)
  }
  if (op === 'eq' || op === 'ne' || op === 'has') {
    const equals = equalsAny(operands, [scalar])
    if (op !== 'has') return op === 'eq' ? equals : (value) => !equals(value)
    return type.kind === 'map'
      ? (value) => !!value && Object.hasOwn(value, scalar as string)
      : (value) => !!value && (value as unknown[]).some(equals)
  }
  if (scalar === null) return () => false
  const bound = decodeScalar(operands, scalar)
  const side = op[0] === 'l' ? -1 : 1
  const least = op[2] ? 0 : 1
  return (value) => value != null && compareValues(value, bound) * side >= least
}

function equalsAny(type: ValueType, scalars: Scalar[]): Test<unknown> {
  const operands = scalars.map((scalar) => (scalar === null ? null : decodeScalar(type, scalar)))
  if (type.kind === 'json' || type.kind === 'custom' || type.kind === 'bytes') {
    return (value) => operands.some((operand) => sameValue(operand, value ?? null))
  }
  const keyOf = (value: unknown): unknown => (value instanceof Date ? +value : (value ?? null))
  const keys = new Set(operands.map(keyOf))
  return (value) => keys.has(keyOf(value))
}
