import { deepStrictEqual } from 'node:assert'
import { issueAt, LIST_LENGTH, matches, minuteOf, NEWEST_OPEN, newest, seeded } from './issues.js'
import type { Edit, Issue, Query } from './issues.js'

/** What a database should hold. It plans the edits, and judges what a library shows. */
export class Expected {
  readonly size: number
  private readonly indexes = new Map<string, number>()
  private readonly edited = new Map<string, Issue>()
  private readonly draw = seeded(-1)
  /** Makes every edit a real change, since a library may skip one that is not. */
  private serial = 4

  constructor(size: number) {
    this.size = size
  }

  list(query: Query = NEWEST_OPEN): Issue[] {
    const found: Issue[] = []
    for (let index = this.size - 1; index >= 0 && found.length < LIST_LENGTH; index--) {
      if (minuteOf(index) >= (query.before ?? Infinity)) continue
      const issue = this.original(index)
      if (!this.edited.has(issue.id) && matches(issue, query)) found.push(issue)
    }
    return newest([...found, ...[...this.edited.values()].filter((issue) => matches(issue, query))])
  }

  randomEdits(count: number): Edit[] {
    return Array.from({ length: count }, () => ({
      id: this.original(this.draw(this.size)).id,
      patch: { priority: ++this.serial },
    }))
  }

  /** Each renames a row of the list or, to reorder it, moves its last row to the top. */
  listEdits(count: number, reorder = false): Edit[] {
    const list = this.list().reverse()
    return Array.from({ length: count }, (_, n) => ({
      id: list[n % list.length]!.id,
      patch: reorder
        ? { createdAt: minuteOf(this.size + ++this.serial) }
        : { title: `Renamed ${++this.serial}` },
    }))
  }

  apply(edits: Edit[]): void {
    for (const { id, patch } of edits) {
      this.edited.set(id, { ...(this.edited.get(id) ?? issueAt(this.indexes.get(id)!)), ...patch })
    }
  }

  checkList(rows: readonly Issue[], query?: Query): void {
    deepStrictEqual(rows.map(fieldsOf), this.list(query))
  }

  /** Compares records from all over the collection, and from all over the edited ones. */
  async checkRecords(read: (ids: string[]) => Promise<(Issue | null)[]>): Promise<void> {
    const spread = Array.from({ length: 25 }, (_, n) => Math.floor((n / 24) * (this.size - 1)))
    const step = Math.ceil(this.edited.size / 25)
    const issues = [
      ...spread.map(issueAt).map((issue) => this.edited.get(issue.id) ?? issue),
      ...[...this.edited.values()].reverse().filter((_, n) => n % step === 0),
    ]
    const found = await read(issues.map(({ id }) => id))
    deepStrictEqual(
      found.map((issue) => issue && fieldsOf(issue)),
      issues,
    )
  }

  private original(index: number): Issue {
    const issue = issueAt(index)
    this.indexes.set(issue.id, index)
    return issue
  }
}

function fieldsOf({ id, title, status, priority, assignee, done, createdAt, body }: Issue): Issue {
  return { id, title, status, priority, assignee, done, createdAt, body }
}
