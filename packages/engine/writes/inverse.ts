import { bornLives, type CounterField, type DotsField, type Life } from '../../crdt/index.js'
import {
  type CounterType,
  type Edit,
  type Edits,
  encodeAmount,
  type FieldSpec,
  isPlain,
  type Operation,
  type Row,
  sameValue,
  type Scalar,
  type ValueType,
} from '../../model/index.js'
import {
  customMerge,
  decodeRecord,
  parseRecordKey,
  registerOf,
  statesOf,
} from '../../sync/index.js'
import type { Catalog } from '../records/catalog.js'
import { startsWith } from '../records/dots-editor.js'
import { assignment, editsOf, scalarOf } from './edits-of.js'

/** A record's text before a write, after it, and now. */
interface Trace {
  key: string
  before: string
  after: string
  now: string
}

type Values = [before: unknown, after: unknown, now: unknown]
/** Whether someone else has since written under this path, or this member of it. */
type Contested = (path: readonly string[], member?: Scalar) => boolean

/** What takes a write to one record back, sparing all that others have done to it since. */
export function inverseOf(
  catalog: Catalog,
  trace: Trace,
  isOwn: (writer: string) => boolean,
): Operation[] {
  const { key } = trace
  const layout = catalog.layoutOfKey(key)
  const texts = [trace.before, trace.after, trace.now]
  const [was, became, is] = texts.map((text) => bornLives(decodeRecord(text))) as [
    Life[],
    Life[],
    Life[],
  ]
  const [before, after, now] = texts.map((text) => catalog.rowOf({ key, text }))
  const target = parseRecordKey(key)
  if (!became.length)
    return is.length ? [] : [{ type: 'insert', ...target, edits: editsOf(layout, was) }]
  if (!after || !now) return []
  if (!was.length) return sameValue(after, now) ? [{ type: 'delete', ...target }] : []
  if (!before) return []
  const edits: Edits = {}
  for (const field of layout.fields) {
    const values = [before, after, now].map((row: Row) => row[field.name]) as Values
    if (sameValue(values[0], values[1])) continue
    const edit = inverseOfField(field, values, became, is, isOwn)
    if (edit !== undefined) edits[field.key] = edit
  }
  return [{ type: 'update', ...target, edits }]
}

function inverseOfField(
  { key, type }: FieldSpec,
  values: Values,
  became: readonly Life[],
  is: readonly Life[],
  isOwn: (writer: string) => boolean,
): Edit | undefined {
  const [before, after, now] = values
  if (type.kind === 'custom') return scalarOf(type, customMerge(type, now, after, before))
  if (isPlain(type)) {
    const winner = registerOf(is, key)
    return invert(type, [], values, () => !!winner && !isOwn(winner.writer))
  }
  if (type.kind === 'counter') {
    const [then, since] = [became, is].map((lives) => statesOf<CounterField>(lives, key))
    const baselines = (fields: CounterField[]): unknown =>
      fields.map((f) => [[...f.counter[2]], [...f.counter[3]]])
    // Someone else's reset has taken the step back already.
    const reset =
      !sameValue(baselines(then!), baselines(since!)) && since!.some((f) => !isOwn(f.writer))
    return reset ? undefined : stepBack(type, before, after)
  }
  const held = statesOf<DotsField>(became, key)
  const foreign = statesOf<DotsField>(is, key)
    .flatMap((field) => [...field.leaves.entries()])
    .filter(({ dot }) => !isOwn(dot.actor) && !held.some((field) => field.leaves.get(dot)))
  return invert(type, [], values, (path, member) =>
    foreign.some(
      ({ value }) =>
        startsWith(value.path, path) && (member === undefined || value.value === member),
    ),
  )
}

function stepBack(type: CounterType, before: unknown, after: unknown): Edit {
  const [from, to] = [after, before].map((value) =>
    BigInt(encodeAmount(type, value ?? 0, 'A counter')),
  )
  return { op: 'increment', by: String(to! - from!) }
}

function invert(
  type: ValueType,
  path: string[],
  values: Values,
  contested: Contested,
): Edit | undefined {
  const [before, after, now] = values
  if (sameValue(before, after)) return undefined
  const untouched = sameValue(after, now) && !contested(path)
  if (untouched && before === undefined) return { op: 'unset' }
  // Someone else has removed the key.
  if (now === undefined && after !== undefined) return undefined
  if (type.kind === 'counter') return stepBack(type, before, after)
  if (type.kind === 'set') {
    const [was, became] = [before, after].map(
      (members) =>
        new Set(((members ?? []) as unknown[]).map((member) => scalarOf(type.of, member))),
    )
    const added = [...became!].filter((member) => !was!.has(member) && !contested(path, member))
    const removed = [...was!].filter((member) => !became!.has(member))
    return {
      op: 'all',
      edits: [
        { op: 'remove', values: added },
        { op: 'add', values: removed },
      ],
    }
  }
  if (type.kind !== 'map') return untouched ? assignment(type, before) : undefined
  const maps = values.map((map) => new Map(Object.entries(map ?? {})))
  const edits = [...new Set([...maps[0]!.keys(), ...maps[1]!.keys()])].flatMap((key): Edit[] => {
    const edit = invert(
      type.of,
      [...path, key],
      maps.map((map) => map.get(key)) as Values,
      contested,
    )
    return edit === undefined ? [] : [{ op: 'at', key, edit }]
  })
  // An empty map that was removed comes back by an edit that changes nothing in it.
  return edits.length || now !== undefined ? { op: 'all', edits } : { op: 'reset' }
}
