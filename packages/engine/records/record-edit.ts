import {
  bornLives,
  ending,
  type FieldState,
  joinFields,
  joinRecords,
  type Life,
  NO_RECORD,
  type RecordState,
  VClock,
} from '../../crdt/index.js'
import {
  compileCondition,
  type Edits,
  isPlain,
  type Operation,
  parseStoredKey,
  type Row,
  type Scalar,
  TidemarkError,
} from '../../model/index.js'
import { type Author, editField } from './field-edit.js'
import { type Assignment, writeRegisters } from './register-edit.js'
import { type Layout, showRecord } from './shown.js'

interface WorkingLife extends Life {
  fields: ReadonlyMap<string, FieldState>
  /** What this write has done to it, apart from registers. */
  changed?: Map<string, FieldState>
}

/** The delta of one write to one record, or undefined when it changes nothing. */
export function editRecord(
  layout: Layout,
  before: RecordState,
  operations: readonly Operation[],
  author: Author,
): RecordState | undefined {
  const editor = new RecordEditor(layout, before, operations[0]!.id, author)
  for (const operation of operations) editor.apply(operation)
  return editor.delta(true)
}

const NO_FIELDS: Life['fields'] = new Map()

class RecordEditor {
  private readonly layout: Layout
  private readonly before: RecordState
  private readonly id: string
  private readonly author: Author
  /** Registers are settled last, so that checks judge the whole write. */
  private assigned = new Map<string, Assignment>()
  private lives: WorkingLife[]
  private fresh = false
  private deleted = false

  constructor(layout: Layout, before: RecordState, id: string, author: Author) {
    this.layout = layout
    this.before = before
    this.id = id
    this.author = author
    this.lives = bornLives(before).map((life) => ({ ...life }))
  }

  apply(operation: Operation): void {
    const { type, ifLocal } = operation
    const time =
      operation.time === undefined ? this.author.time : Math.max(0, Math.floor(operation.time))
    const exists = this.lives.length > 0
    if (type === 'insert' && exists) {
      throw new TidemarkError(
        'already-exists',
        `${this.#label} exists already. Use upsert() or update().`,
      )
    }
    if (!exists && (type === 'update' || type === 'delete')) {
      throw new TidemarkError(
        'not-found',
        `${this.#label} does not exist, so there is nothing to ${type}. Check the id, or insert it first.`,
      )
    }
    if (ifLocal) {
      const row = this.#row()
      if (!row || !compileCondition(this.layout, ifLocal)(row)) {
        throw new TidemarkError(
          'precondition-failed',
          `${this.#label} does not match ifLocal, so nothing was written. Read it again.`,
        )
      }
    }
    if (type === 'delete') {
      this.deleted ||= !this.fresh
      this.lives = []
      this.assigned = new Map()
      return
    }
    if (!exists) {
      const birth = { actor: this.author.writer, counter: this.author.n }
      this.lives = [{ birth, time, fields: NO_FIELDS }]
      this.fresh = true
      this.#edit(operation.defaults, time, true)
    }
    this.#edit(operation.edits, time, false)
  }

  delta(checked: boolean): RecordState | undefined {
    const { layout, author, fresh } = this
    const label = checked && layout.groups.length ? this.#label : undefined
    const registers = this.lives.length
      ? writeRegisters(layout, this.lives, this.assigned, author, fresh, label)
      : []
    const lives: Life[] = []
    this.lives.forEach(({ birth, time, changed }, index) => {
      const fields: Map<string, FieldState> = registers[index]!
      if (changed) for (const [key, field] of changed) fields.set(key, field)
      if (fresh || fields.size) lives.push({ birth, time: fresh ? time : null, fields })
    })
    if (!lives.length && !this.deleted) return undefined
    const births = this.deleted ? bornLives(this.before).map((life) => life.birth) : undefined
    return {
      ...(births ? ending(births, author.time, [author.writer]) : NO_RECORD),
      version: new VClock().set(author.writer, author.n),
      lives,
    }
  }

  get #label(): string {
    return `${this.layout.name} ${JSON.stringify(this.id)}`
  }

  /** The record as the operations so far leave it, though they need not pass the checks yet. */
  #row(): Row | null {
    const delta = this.delta(false)
    const layout = delta ? { ...this.layout, groups: [] } : this.layout
    try {
      return showRecord(layout, this.id, delta ? joinRecords(this.before, delta) : this.before)
    } catch {
      return null
    }
  }

  #edit(edits: Edits | undefined, time: number, isDefault: boolean): void {
    for (const key in edits) {
      const edit = edits[key]!
      // An intent may outlive the version of the app that made it.
      const field = this.layout.byKey.get(key) ?? parseStoredKey(key)
      if (!field || isPlain(field.type)) {
        const value = typeof edit === 'object' && edit ? undefined : (edit as Scalar)
        this.assigned.set(key, { value, time, isDefault })
        continue
      }
      const label = `${this.layout.name}.${field.name}`
      const deltas = editField(field.type, this.lives, key, edit, { ...this.author, time }, label)
      deltas.forEach((delta, index) => {
        if (!delta) return
        const life = this.lives[index]!
        // A slot that is set twice in one write has one dot, so the later must replace it.
        const onto = (state: FieldState | undefined): FieldState => {
          if (!state) return delta
          if (state.kind !== 'slots' || delta.kind !== 'slots') return joinFields(state, delta)
          return { ...delta, slots: new Map([...state.slots, ...delta.slots]) }
        }
        life.fields = new Map(life.fields).set(key, onto(life.fields.get(key)))
        ;(life.changed ??= new Map()).set(key, onto(life.changed.get(key)))
      })
    }
  }
}
