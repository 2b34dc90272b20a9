import { op } from 'tidemark'
import { comments, db, issues, type Issue } from './database.js'
import { showToast } from './toast.js'

// Nothing here awaits a write: it shows at once, and a failure goes to the `error` event.

export function vote(id: string): void {
  void issues.update(id, { votes: op.increment() })
}

export function toggleDone({ id, status }: Issue): void {
  void issues.update(id, { status: status === 'done' ? 'todo' : 'done' })
}

/** One transaction, so that one undo brings back the issue with its comments. */
export async function deleteIssue(id: string): Promise<void> {
  const thread = await comments.query({ where: { issue: id } }).get()
  void db.transaction((tx) => {
    void tx.issues.delete(id)
    for (const comment of thread) void tx.comments.delete(comment.id)
  })
  showToast({ text: 'Issue deleted', undoable: true })
}
