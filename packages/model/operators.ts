declare const effect: unique symbol

/** A change that is described by what it does, so that it merges. Made by `op`. */
export interface Operator<Effect = unknown> {
  readonly [effect]: Effect
}

/** Any value. Naming the primitives keeps `'bug'` from widening to `string`. */
type Literal = string | number | boolean | {} | null

/** An operator at run time. */
export type Instruction =
  | { op: 'increment' | 'decrement'; by: unknown }
  | { op: 'reset' | 'unset' }
  | { op: 'add' | 'remove' | 'all'; values: unknown[] }
  | { op: 'at' | 'removeKey'; key: unknown; value?: unknown }

// A symbol, so that no stored value can pass for an operator.
const INSTRUCTION = Symbol.for('tidemark.operator')

function operator<Effect>(instruction: Instruction): Operator<Effect> {
  return { [INSTRUCTION]: instruction } as never
}

export function instructionOf(value: unknown): Instruction | undefined {
  return typeof value === 'object'
    ? (value as { [INSTRUCTION]?: Instruction } | null)?.[INSTRUCTION]
    : undefined
}

/** The operators, for use as a field's value in `update` and `upsert`. */
export const op = {
  /** Adds to a counter. */
  increment: (by: number = 1): Operator<'count'> => operator({ op: 'increment', by }),
  /** Subtracts from a counter. */
  decrement: (by: number = 1): Operator<'count'> => operator({ op: 'decrement', by }),
  /** Takes back all that this device has seen of a counter, a set, a multi or a map. */
  reset: (): Operator<'reset'> => operator({ op: 'reset' }),
  /** Adds members to a set. */
  add: <Member extends Literal>(...values: Member[]): Operator<{ member: Member }> =>
    operator({ op: 'add', values }),
  /** Removes members from a set. */
  remove: <Member extends Literal>(...values: Member[]): Operator<{ member: Member }> =>
    operator({ op: 'remove', values }),
  /** Assigns one key of a map, or applies an operator to it. */
  at: <Entry extends Literal>(key: string, value: Entry): Operator<{ entry: Entry }> =>
    operator({ op: 'at', key, value }),
  /** Removes one key of a map. */
  removeKey: (key: string): Operator<'removeKey'> => operator({ op: 'removeKey', key }),
  /** Makes an optional field absent. */
  unset: (): Operator<'unset'> => operator({ op: 'unset' }),
  /** Applies several operators to one field, in order. */
  all: <Effects extends unknown[]>(
    ...values: { [Index in keyof Effects]: Operator<Effects[Index]> }
  ): Operator<Effects[number]> => operator({ op: 'all', values }),
}
