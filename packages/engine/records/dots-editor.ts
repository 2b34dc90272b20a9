import {
  counterReset,
  counterStep,
  type DotEntry,
  DotStore,
  type DotsField,
  joinCounters,
  type Leaf,
  type ResettableCounter,
  type Stamp,
  ZERO,
} from '../../crdt/index.js'
import { type Edit, isPlain, type Scalar, type ValueType } from '../../model/index.js'
import { latestLeaf, nestedTotalOf } from '../../sync/index.js'
import { stepOf } from './counter-edit.js'

type Path = readonly string[]

interface Working extends DotsField {
  counters: Map<string, ResettableCounter>
  /** Every leaf that it has held, by the first key of its path: editing many keys stays linear. */
  byKey?: Map<string | undefined, DotEntry<Leaf>[]>
}

export function startsWith(path: Path, prefix: Path): boolean {
  return prefix.every((key, index) => path[index] === key)
}

function file({ byKey }: Working, entry: DotEntry<Leaf>): void {
  const key = entry.value.path[0]
  if (!byKey?.get(key)?.push(entry)) byKey?.set(key, [entry])
}

/** Turns edits of a set, a multi or a map into a delta for each life of the record. */
export class DotsEditor {
  readonly #lives: { now: Working; delta: Working }[]
  readonly #stamp: Stamp
  readonly #label: string
  #changes = 0

  constructor(states: readonly (DotsField | undefined)[], stamp: Stamp, label: string) {
    const working = (state?: DotsField): Working => ({
      kind: 'dots',
      ...stamp,
      leaves: state?.leaves.clone() ?? new DotStore(),
      counters: new Map(state?.counters),
    })
    this.#lives = states.map((state) => ({ now: working(state), delta: working() }))
    this.#stamp = stamp
    this.#label = label
  }

  deltas(): (DotsField | undefined)[] {
    return this.#lives.map(({ delta }) =>
      delta.leaves.context.isEmpty() && !delta.counters.size ? undefined : delta,
    )
  }

  edit(type: ValueType, path: Path, edit: Edit): void {
    if (typeof edit === 'object' && edit?.op === 'unset') return this.#clear(path)
    if (isPlain(type)) return this.#assign(path, edit as Scalar)
    if (typeof edit === 'object' && edit?.op === 'all') {
      return edit.edits.forEach((part) => this.edit(type, path, part))
    }
    const before = this.#changes
    this.#apply(type, path, edit)
    // A leaf of its own keeps an edited key present, whatever a concurrent removal takes away.
    if (path.length && (this.#changes > before || !this.#under(path).length)) {
      this.#drop(path, (leaf) => leaf.path.length === path.length && leaf.value === undefined)
      this.#put(path, undefined)
    }
  }

  #apply(type: ValueType, path: Path, edit: Edit): void {
    if (typeof edit === 'object' && edit?.op === 'reset') return this.#clear(path)
    if (type.kind === 'counter') {
      const total = nestedTotalOf(
        this.#lives.map(({ now }) => now),
        path,
      )
      const step = stepOf(type, total, edit, this.#label)
      const [life, name] = [this.#lives.at(-1)!, JSON.stringify(path)]
      if (!step) return
      return this.#count(
        life,
        name,
        counterStep(life.now.counters.get(name) ?? ZERO, this.#stamp.writer, step),
      )
    }
    if (typeof edit !== 'object' || !edit || !('of' in type)) return
    if (edit.op === 'at') this.edit(type.of, [...path, edit.key], edit.edit)
    else if (edit.op === 'removeKey') this.#clear([...path, edit.key])
    else if (edit.op === 'entries') {
      const gone = new Set(this.#under(path).map(({ value }) => value.path[path.length]))
      for (const [key] of edit.entries) gone.delete(key)
      for (const key of gone) if (key !== undefined) this.#clear([...path, key])
      for (const [key, inner] of edit.entries) this.edit(type.of, [...path, key], inner)
    } else if ('values' in edit) this.#members(type, path, edit.op, new Set(edit.values))
  }

  #members(type: ValueType, path: Path, op: string, values: Set<Scalar | undefined>): void {
    if (op === 'members') {
      const held = new Set(this.#under(path).map(({ value }) => value.value))
      held.delete(undefined)
      const added = [...values].filter((value) => !held.has(value))
      if (!added.length && held.size === values.size) return
      const replace = type.kind === 'multi'
      this.#drop(path, ({ value }) => value !== undefined && (replace || !values.has(value)))
      for (const value of replace ? values : added) this.#put(path, value)
      return
    }
    // Adding a member that is there still takes a new dot, so that it beats a concurrent removal.
    this.#drop(path, ({ value }) => values.has(value))
    if (op === 'add') for (const value of values) this.#put(path, value)
  }

  #assign(path: Path, value: Scalar): void {
    if (latestLeaf(this.#under(path))?.value === value) return
    this.#drop(path, () => true)
    this.#put(path, value, this.#stamp.time)
  }

  #clear(path: Path): void {
    this.#drop(path, () => true)
    for (const life of this.#lives) {
      for (const [name, counter] of life.now.counters) {
        const reset = counterReset(counter)
        if (reset && startsWith(JSON.parse(name) as Path, path)) this.#count(life, name, reset)
      }
    }
  }

  #under(path: Path): DotEntry<Leaf>[] {
    return this.#lives.flatMap(({ now }) => this.#leavesOf(now, path))
  }

  #leavesOf(field: Working, path: Path): DotEntry<Leaf>[] {
    if (!path.length) return [...field.leaves.entries()]
    if (!field.byKey) {
      field.byKey = new Map()
      for (const entry of field.leaves.entries()) file(field, entry)
    }
    return (field.byKey.get(path[0]) ?? []).filter(
      ({ dot, value }) => field.leaves.get(dot) && startsWith(value.path, path),
    )
  }

  #drop(path: Path, test: (leaf: Leaf) => boolean): void {
    for (const { now, delta } of this.#lives) {
      for (const { dot, value } of this.#leavesOf(now, path)) {
        if (!test(value)) continue
        now.leaves.drop(dot)
        delta.leaves.drop(dot)
        this.#changes++
      }
    }
  }

  #put(path: Path, value: Scalar | undefined, time = 0): void {
    for (const { now, delta } of this.#lives) {
      const dot = now.leaves.nextDot(this.#stamp.writer)
      const leaf = { path, time, value }
      for (const { leaves } of [now, delta]) leaves.put(dot, leaf)
      file(now, { dot, value: leaf })
    }
    this.#changes++
  }

  #count(life: { now: Working; delta: Working }, name: string, step: ResettableCounter): void {
    for (const { counters } of [life.now, life.delta]) {
      counters.set(name, joinCounters(counters.get(name) ?? ZERO, step))
    }
    this.#changes++
  }
}
