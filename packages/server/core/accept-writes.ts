import { joinRecords, type Life, nameOfDot, type RecordState } from '../../crdt/index.js'
import { LIMITS } from '../../model/index.js'
import {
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
import type { Draft, Sender } from './draft.js'
import { Judge } from './judge.js'
import { textsByKey } from './scratch.js'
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

type WrittenStep = Step & { key: string; text: string; delta: RecordState }

/** Puts the submissions' writes in the draft, each whole, or voided, or not at all. */
export async function acceptWrites(
  context: Context,
  log: SpaceLog,
  draft: Draft,
  submissions: readonly Submission[],
): Promise<void> {
  const keys = new Set<string>()
  for (const { writes } of submissions) {
    for (const { writer, n, changes } of writes) {
      if (n > draft.clock.get(writer)) for (const { key } of changes) keys.add(key)
    }
  }
  const texts = textsByKey(keys.size ? await context.store.get(log.key, [...keys]) : [])
  const changed = new Map<string, { stored: RecordState; last: WrittenStep }>()
  const stored: NonNullable<Draft['writes']> = (draft.writes = [])

  const stepsOf = (write: Write): WrittenStep[] =>
    decodeChanges(write).map(({ key, state: delta }) => {
      const local = changed.get(key)?.last.merged ?? decodeRecord(texts.get(key))
      const merged = joinRecords(local, effectiveDelta(local, delta, draft.clock))
      const written = context.authorize ? livesIn(merged, delta.lives) : delta.lives
      return { key, local, merged, written, delta, text: encodeRecord(merged) }
    })

  const accept = async (submission: Submission, write: Write): Promise<void> => {
    const { sender } = submission
    const { writer, n, tag } = write
    const lineage = draft.writer(writer)?.lineage
    const own = sender.claims(writer)
    if (!(own || sender.wants(writer)) || !continues(lineage, write)) return
    if (tag.length > MAX_TAG_LENGTH) throw malformed('a tag is too long')
    const steps = sender.access === 'read' ? undefined : stepsOf(write)
    let reason = !steps ? READ_ONLY : steps.some(isTooLarge) ? TOO_LARGE : undefined
    if (steps && context.authorize) {
      const clock = draft.clock.clone().set(writer, n)
      reason ??= await new Judge(context, log.name, sender).refusalOfAll(steps, clock)
    }
    if (reason === undefined) {
      draft.advance(writer, lineageOf(write), sender, context.limits.maxWritersPerUser)
      for (const last of steps!) {
        changed.set(last.key, { stored: changed.get(last.key)?.stored ?? last.local, last })
      }
      stored.push({ write: withoutUnseen(write, steps!), sender })
    } else if (own) {
      const parent = tagAt(lineage, n - 1) ?? ''
      const empty = { writer, n, tag: voidTag(tag), parent, changes: [] }
      draft.advance(writer, lineageOf(empty), sender, context.limits.maxWritersPerUser, reason)
      stored.push({ write: empty, sender })
      submission.refused!++
    } else submission.withheld = reason
  }

  for (const submission of submissions) {
    Object.assign(submission, { error: undefined, withheld: undefined, refused: 0 })
    try {
      for (const write of submission.writes) {
        if (submission.signal.aborted || submission.withheld !== undefined) break
        await accept(submission, write)
      }
    } catch (error) {
      submission.error = error
    }
  }
  const now = context.host.now()
  draft.records = Array.from(changed, ([key, { stored: before, last }]) =>
    draft.put(key, before, last.merged, now, last.text),
  )
}

function isTooLarge({ text }: WrittenStep): boolean {
  return text.length * 3 > LIMITS.writeBytes && utf8(text).length > LIMITS.writeBytes
}

function livesIn(state: RecordState, lives: readonly Life[]): readonly Life[] {
  const alive = new Set(state.lives.map((life) => nameOfDot(life.birth)))
  return lives.filter((life) => alive.has(nameOfDot(life.birth)))
}

/** An edit of a deleted record is not put to `authorize`, so its values are not passed on. */
function withoutUnseen(write: Write, steps: readonly WrittenStep[]): Write {
  if (steps.every(({ written, delta }) => written.length === delta.lives.length)) return write
  const changes = write.changes.map((change, index) => {
    const { written, delta } = steps[index]!
    const seen = new Set(written)
    const lives = delta.lives.map((life) =>
      seen.has(life) ? life : { ...life, fields: new Map() },
    )
    return { ...change, text: encodeRecord({ ...delta, lives }) }
  })
  return { ...write, changes }
}
