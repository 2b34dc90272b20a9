import { op } from 'tidemark'
import { ID, meet, startAfresh, type Device, type Patch, type Plan } from './device.js'

interface Edit {
  says: string
  patch: Patch
}

interface Story {
  name: string
  teaser: string
  a: Edit
  b: Edit
  /** Explains the record that the devices really ended with. */
  ending(plan: Plan): string
}

export const STORIES: Story[] = [
  {
    name: 'Field merge',
    teaser: 'Each edits a different field.',
    a: { says: 'changes the title', patch: { title: 'Birthday picnic' } },
    b: { says: 'changes the place', patch: { place: 'The beach' } },
    ending: ({ title, place }) =>
      `Both edits are kept: “${title}” at “${place}”. Records merge field by field.`,
  },
  {
    name: 'Counter',
    teaser: 'Both add to one number.',
    a: { says: 'adds 3 guests', patch: { guests: op.increment(3) } },
    b: { says: 'adds 2 guests', patch: { guests: op.increment(2) } },
    ending: ({ guests }) => `4 + 3 + 2 makes ${guests} guests. A counter adds up every change.`,
  },
  {
    name: 'Reset-remove',
    teaser: 'One removes, the other adds.',
    a: { says: 'removes the 5 apples', patch: { basket: op.removeKey('apples') } },
    b: { says: 'adds 2 apples', patch: { basket: op.at('apples', op.increment(2)) } },
    ending: ({ basket }) =>
      `${basket.apples} apples are left. A removal takes only what the remover had seen.`,
  },
  {
    name: 'Repaired check',
    teaser: 'Two valid edits clash.',
    a: { says: 'moves the end to 12', patch: { end: 12 } },
    b: { says: 'moves the start to 15', patch: { start: 15 } },
    ending: ({ start, end }) =>
      `15 to 12 would break the check, so both show the latest valid pair: ${start} to ${end}.`,
  },
]

/** Time to read a step. */
const STEP_MS = 1300

export async function play(
  story: Story,
  a: Device,
  b: Device,
  narrate: (text: string) => void,
): Promise<void> {
  async function step(text: string, action: () => unknown): Promise<void> {
    narrate(text)
    await action()
    await new Promise((resolve) => setTimeout(resolve, STEP_MS))
  }

  await step('Both devices start from the same record, and go offline.', async () => {
    await meet(a, b)
    await startAfresh(a)
    await meet(a, b)
    a.sync.pause()
    b.sync.pause()
  })
  await step(`Device A ${story.a.says}.`, () => a.collections.plans.update(ID, story.a.patch))
  await step(`Device B ${story.b.says}, knowing nothing of that.`, () =>
    b.collections.plans.update(ID, story.b.patch),
  )
  narrate('They come back online.')
  await meet(a, b)
  const plan = await a.collections.plans.get(ID)
  narrate(plan ? story.ending(plan) : 'The record was deleted meanwhile.')
}
