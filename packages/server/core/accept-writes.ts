import {
  joinRecords,
  type Life,
  nameOfDot,
  type RecordState,
  type VClock,
} from '../../crdt/index.js'
import { LIMITS } from '../../model/index.js'
import {
  type Change,
  continues,
  decodeChanges,
  decodeRecord,
  effectiveDelta,
  encodeRecord,
  lineageOf,
  malformed,
  tagAt,
  utf8,
  voidTag,
  type Write,
} from '../../sync/index.js'
import type { Context } from './context.js'
import { type Draft, type Encoded, encoded, type Sender, storedVersion } from './draft.js'
import { Judge } from './judge.js'
import { inParts, textsByKey } from './scratch.js'
import type { SpaceLog } from './space-log.js'
import type { Step } from './views.js'

/** Writes from one connection, in order. The outcome is filled in. */
export interface Submission {
  sender: Sender
  writes: readonly Write[]
  signal: AbortSignal
  /** Why the rest of the writes were left, and the connection must close. */
  error?: unknown
  /** Why a write of another device was left. Only its author's own upload is ever voided. */
  withheld?: string
  refused?: number
}

const READ_ONLY = 'This user may only read the space.'
const TOO_LARGE = `A record would grow past ${LIMITS.writeBytes / 2 ** 20} MiB. Split it.`
const MAX_TAG_LENGTH = 64 - voidTag('').length
/** A large write is merged in parts, and other spaces get a turn between them. */
const PART_RECORDS = 1000

interface Merged extends Encoded {
  /** The version in the store. */
  stored: VClock | undefined
  /** The change, as it is passed on. */
  change: Change
}

/** Puts the submissions' writes in the draft, each whole, or voided, or not at all. */
export async function acceptWrites(
  context: Context,
  log: SpaceLog,
  draft: Draft,
  submissions: readonly Submission[],
): Promise<void> {
  const keys = new Set<string>()
  for (const { writes, sender } of submissions) {
    for (const { writer, n, changes } of sender.access === 'read' ? [] : writes) {
      if (n > draft.clock.get(writer)) for (const { key } of changes) keys.add(key)
    }
  }
  const texts = textsByKey(keys.size ? await context.store.get(log.key, [...keys]) : [])
  const batch = new Batch(context, log.name, draft, texts)
  for (const submission of submissions) {
    Object.assign(submission, { error: undefined, withheld: undefined, refused: 0 })
    try {
      for (const write of submission.writes) {
        if (submission.signal.aborted || submission.withheld !== undefined) break
        await batch.accept(submission, write)
      }
    } catch (error) {
      submission.error = error
    }
  }
  batch.finish()
}

class Batch {
  private readonly context: Context
  private readonly space: string
  private readonly draft: Draft
  private readonly texts: ReadonlyMap<string, string>
  private readonly changed = new Map<string, Merged>()
  private readonly writes: NonNullable<Draft['writes']> = []

  constructor(context: Context, space: string, draft: Draft, texts: ReadonlyMap<string, string>) {
    this.context = context
    this.space = space
    this.draft = draft
    this.texts = texts
  }

  async accept(submission: Submission, write: Write): Promise<void> {
    const { draft } = this
    const { maxWritersPerUser } = this.context.limits
    const { sender } = submission
    const { writer, n, tag } = write
    const lineage = draft.writer(writer)?.lineage
    const own = sender.claims(writer)
    if (!(own || sender.wants(writer)) || !continues(lineage, write)) return
    if (tag.length > MAX_TAG_LENGTH) throw malformed('a tag is too long')
    const outcome = sender.access === 'read' ? READ_ONLY : await this.merge(sender, write)
    if (typeof outcome !== 'string') {
      draft.advance(writer, lineageOf(write), sender, maxWritersPerUser)
      for (const merged of outcome) this.changed.set(merged.change.key, merged)
      this.writes.push({
        write: { ...write, changes: outcome.map(({ change }) => change) },
        sender,
      })
    } else if (own) {
      const parent = tagAt(lineage, n - 1) ?? ''
      const empty = { writer, n, tag: voidTag(tag), parent, changes: [] }
      draft.advance(writer, lineageOf(empty), sender, maxWritersPerUser, outcome)
      this.writes.push({ write: empty, sender })
      submission.refused!++
    } else submission.withheld = outcome
  }

  finish(): void {
    const { draft } = this
    const now = Math.floor(this.context.host.now())
    draft.writes = this.writes
    draft.records = Array.from(this.changed, ([key, next]) =>
      draft.put(key, next.stored, next, now),
    )
  }

  /** The write's records as they would be, or the reason to refuse it. */
  private async merge(sender: Sender, write: Write): Promise<Merged[] | string> {
    const { context, draft } = this
    const judge = context.authorize && new Judge(context, this.space, sender)
    const results: Merged[] = []
    for (const changes of inParts(write.changes, PART_RECORDS)) {
      if (results.length) await new Promise<void>((resume) => context.host.after(0, resume))
      const steps: (Step & { key: string })[] = []
      for (const [index, { key, state: delta }] of decodeChanges({ ...write, changes }).entries()) {
        const earlier = this.changed.get(key)
        const local = decodeRecord(earlier?.text ?? this.texts.get(key))
        const merged = joinRecords(local, effectiveDelta(local, delta, draft.clock))
        const { text, version, buried } = encoded(merged)
        if (text.length * 3 > LIMITS.writeBytes && utf8(text).length > LIMITS.writeBytes)
          return TOO_LARGE
        let change = changes[index]!
        if (judge) {
          const written = livesIn(merged, delta.lives)
          steps.push({ key, local, merged, written })
          if (written.length < delta.lives.length)
            change = { ...change, text: only(written, delta) }
        }
        const stored = earlier ? earlier.stored : storedVersion(local)
        results.push({ text, version, buried, stored, change })
      }
      const reason =
        judge && (await judge.refusalOfAll(steps, draft.clock.clone().set(write.writer, write.n)))
      if (reason !== undefined) return reason
    }
    return results
  }
}

function livesIn(state: RecordState, lives: readonly Life[]): readonly Life[] {
  const alive = new Set(state.lives.map((life) => nameOfDot(life.birth)))
  return lives.filter((life) => alive.has(nameOfDot(life.birth)))
}

/** An edit of a deleted life is not put to `authorize`, so its values are not passed on. */
function only(written: readonly Life[], delta: RecordState): string {
  const seen = new Set(written)
  const lives = delta.lives.map((life) => (seen.has(life) ? life : { ...life, fields: new Map() }))
  return encodeRecord({ ...delta, lives })
}
