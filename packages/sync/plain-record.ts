import type { Opaque, RecordState } from '../crdt/index.js'

// Most records have one life of registers, and bulk work spends its time on them. These are short
// cuts through the record codec for that shape, and must agree with it.

/** As `encodeRecord` writes a new record of plain values. */
export function encodePlainInsert(
  { writer, n, time }: { writer: string; n: number; time: number },
  values: Readonly<Record<string, Opaque>>,
  defaults?: Readonly<Record<string, Opaque>>,
): string {
  let fields: Readonly<Record<string, unknown>> = values
  if (defaults) {
    const marked: Record<string, unknown> = {}
    for (const key in defaults) marked[key] = [defaults[key]]
    fields = Object.assign(marked, values)
  }
  // Joined, not added: a chain of added parts would be kept, and cost more than the text.
  return [`[["${writer}"],[${n}],[[0,${n},${time},`, JSON.stringify(fields), ']]]'].join('')
}

/** The encoded fields of a record that this replica stored, if it has just one life and that shows. */
export function soleFieldsOf(text: string): Record<string, unknown> | undefined {
  const lives = (JSON.parse(text) as [unknown, unknown, unknown[][]])[2]
  return lives.length === 1 && lives[0]![2] !== null
    ? (lives[0]![3] as Record<string, unknown>)
    : undefined
}

/** The value of an encoded register. Undefined once it is unset. */
export function valueOfEncoded(register: unknown): Opaque | undefined {
  const value: unknown = Array.isArray(register)
    ? register[register.length === 1 ? 0 : 4]
    : register
  return Array.isArray(value) ? undefined : (value as Opaque)
}

const ONE_WRITER = /^\[\["[\w-]+"\],\[\d+\],\[\[/

/** Whether a peer's text, which decoded to `state`, can be stored without being encoded again. */
export function isStorable(text: string, state: RecordState): boolean {
  return !state.ended.size && ONE_WRITER.test(text) && text.endsWith('}]]]') && !/[\t\r]/.test(text)
}
