import {
  collection,
  check,
  defineSchema,
  field,
  type Call,
  type Calls,
  type Failure,
  type Host,
  type Patch,
  type Report,
  type Row,
  type TidemarkError,
} from '../model/index.js'
import type { Database } from './api.js'
import type { Live } from './collection-api.js'
import { createDatabase } from './database.js'
import type { PageEvents } from './environment.js'

export const schema = defineSchema({
  issues: collection(
    {
      title: field.string(),
      status: field.enum(['open', 'done']).default('open'),
      votes: field.counter(),
      labels: field.set(field.string()),
      low: field.number().optional(),
      high: field.number().optional(),
      owner: field.ref('users').optional(),
    },
    { checks: { order: check('low', '<=', 'high') } },
  ),
  users: collection({ name: field.string() }),
  comments: collection(
    { issue: field.ref('issues'), text: field.string() },
    { indexes: [['issue']] },
  ),
})

export function issue(id: string, values: object = {}): Row {
  return { id, title: id, status: 'open', votes: 0, labels: [], ...values }
}

export interface ManualHost extends Host {
  advance(ms: number): void
  readonly timers: ReadonlySet<unknown>
}

export function manualHost(): ManualHost {
  const timers = new Set<{ at: number; task: () => void }>()
  let time = 1_000_000
  return {
    timers,
    now: () => time,
    random: (length) => crypto.getRandomValues(new Uint8Array(length)),
    after(ms, task) {
      const timer = { at: time + ms, task }
      timers.add(timer)
      return () => timers.delete(timer)
    },
    advance(ms) {
      const end = time + ms
      for (;;) {
        const [next] = [...timers].sort((a, b) => a.at - b.at)
        if (!next || next.at > end) break
        timers.delete(next)
        time = next.at
        next.task()
      }
      time = end
    },
  }
}

type CallOf<Name extends keyof Calls> = Extract<Call, { name: Name }>

/** A database whose engine says only what a test tells it to. */
export class Scripted {
  readonly host = manualHost()
  readonly calls: Call[] = []
  readonly db: Database<typeof schema>
  report!: (report: Report) => void
  crash!: (error: TidemarkError) => void
  page: PageEvents | undefined
  disposed = false
  #answered = new Set<Call>()

  constructor(texts = new Map<string, string>()) {
    this.db = createDatabase(
      { name: 'test', schema },
      (onReport, onFatal) => {
        this.report = (report) => onReport(structuredClone(report))
        this.crash = onFatal
        return { send: (call) => this.calls.push(call), dispose: () => (this.disposed = true) }
      },
      {
        host: this.host,
        stash: {
          read: () => [...texts],
          write: (tab, text) => (text ? texts.set(tab, text) : texts.delete(tab)),
        },
        listen: (events) => {
          this.page = events
          return () => (this.page = undefined)
        },
      },
    )
    this.answer('open')
  }

  sent<Name extends keyof Calls>(name: Name): CallOf<Name>[] {
    return this.calls.filter((call) => call.name === name) as CallOf<Name>[]
  }

  /** The oldest call of this name that has no answer. */
  waiting<Name extends keyof Calls>(name: Name): CallOf<Name> | undefined {
    return this.calls.find((call) => call.name === name && !this.#answered.has(call)) as never
  }

  answer(
    name: keyof Calls,
    { value, error, ...report }: Report & { value?: unknown; error?: Failure } = {},
  ): void {
    const call = this.waiting(name)!
    this.#answered.add(call)
    this.report({ ...report, answers: [{ id: call.id, value, error }] })
  }

  /** Gives the oldest unanswered watch its first result. Returns the watch's number. */
  load(result: Omit<Patch, 'watch'>): number {
    const watch = this.waiting('watch')!.args[1]
    this.answer('watch', { patches: [{ watch, ...result }] })
    return watch
  }

  /** Subscribes, and loads `result`. */
  watch<T>(
    live: Live<T>,
    result: Omit<Patch, 'watch'>,
  ): { seen: T[]; watch: number; stop(): void } {
    const seen: T[] = []
    const stop = live.subscribe((value) => seen.push(value))
    return { seen, stop, watch: this.load(result) }
  }
}

/** Lets every promise that can settle do so. */
export function microtasks(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve))
}
