import type { CounterField, DotsField, FieldState, Life, SlotsField } from '../../crdt/index.js'
import {
  type CustomType,
  decodeScalar,
  type Edit,
  encodeScalar,
  type Scalar,
  sameValue,
  type ValueType,
} from '../../model/index.js'
import { customMerge, readField, slot } from '../../sync/index.js'
import { editCounter } from './counter-edit.js'
import { DotsEditor } from './dots-editor.js'

/** Who writes, and when. */
export interface Author {
  writer: string
  n: number
  time: number
}

/** The delta for each life, for an edit of any field that is not a register. */
export function editField(
  type: ValueType,
  lives: readonly Life[],
  key: string,
  edit: Edit,
  author: Author,
  label: string,
): (FieldState | undefined)[] {
  const stamp = { rank: 0, time: author.time, writer: author.writer }
  const states = lives.map((life) => life.fields.get(key))
  if (type.kind === 'counter')
    return editCounter(type, states as CounterField[], edit, stamp, label)
  if (type.kind === 'custom') {
    const value = nextSlot(type, lives, key, edit as Scalar, author.writer, label)
    if (value === undefined) return []
    const slots = new Map([[author.writer, slot(author.writer, author.n, value)]])
    return states.map((_, life) =>
      life === states.length - 1 ? { kind: 'slots', ...stamp, slots } : undefined,
    )
  }
  const editor = new DotsEditor(states as DotsField[], stamp, label)
  editor.edit(type, [], edit)
  return editor.deltas()
}

/** A writer's slot gathers all of its changes, each as a merge of what it saw and what it assigned. */
function nextSlot(
  type: CustomType,
  lives: readonly Life[],
  key: string,
  assigned: Scalar,
  writer: string,
  label: string,
): Scalar | undefined {
  const shown = readField(type, lives, key)
  const next = decodeScalar(type, assigned)
  if (sameValue(shown, next)) return undefined
  const own = (lives.at(-1)!.fields.get(key) as SlotsField | undefined)?.slots.get(writer)
  const held = decodeScalar(type, own?.value ?? type.initial)
  return encodeScalar(type, customMerge(type, held, shown, next), `The merged value of ${label}`)
}
