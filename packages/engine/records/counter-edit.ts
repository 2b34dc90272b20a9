import {
  type CounterField,
  counterReset,
  counterStep,
  counterValue,
  joinCounters,
  type ResettableCounter,
  type Stamp,
  ZERO,
} from '../../crdt/index.js'
import { type CounterType, type Edit, TidemarkError } from '../../model/index.js'

/** What an increment or an assignment adds to a counter that stands at `total`. */
export function stepOf(type: CounterType, total: bigint, edit: Edit, label: string): bigint {
  if (typeof edit === 'object') return edit?.op === 'increment' ? BigInt(edit.by) : 0n
  const step = BigInt(edit) - total
  if (step < 0n && type.growOnly) {
    throw new TidemarkError(
      'invalid-value',
      `${label} is growOnly, so it cannot be set lower. Use op.reset().`,
    )
  }
  return step
}

/** The delta for each life. Lives add up on reading, so a step goes to one of them only. */
export function editCounter(
  type: CounterType,
  states: readonly (CounterField | undefined)[],
  edit: Edit,
  stamp: Stamp,
  label: string,
): (CounterField | undefined)[] {
  const counters = states.map((state) => state?.counter ?? ZERO)
  const deltas: (ResettableCounter | undefined)[] = []
  const change = (life: number, delta: ResettableCounter | undefined): void => {
    if (!delta) return
    counters[life] = joinCounters(counters[life]!, delta)
    deltas[life] = joinCounters(deltas[life] ?? ZERO, delta)
  }
  const apply = (part: Edit): void => {
    if (typeof part === 'object' && part?.op === 'all') return part.edits.forEach(apply)
    if (typeof part === 'object' && part?.op === 'reset') {
      return counters.forEach((counter, life) => change(life, counterReset(counter)))
    }
    const total = counters.reduce((sum, counter) => sum + counterValue(counter), 0n)
    const step = stepOf(type, total, part, label)
    if (step) change(counters.length - 1, counterStep(counters.at(-1)!, stamp.writer, step))
  }
  apply(edit)
  return Array.from(deltas, (counter) => counter && { kind: 'counter', ...stamp, counter })
}
