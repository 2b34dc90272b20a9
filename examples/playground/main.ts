import { deviceCard } from './device-card.js'
import { ID, meet, openDevice, startAfresh } from './device.js'
import { play, STORIES } from './stories.js'
import { fromTemplate } from './template.js'

const a = openDevice('a')
const b = openDevice('b')
document.getElementById('devices')!.append(deviceCard('Device A', a), deviceCard('Device B', b))

function narrate(text: string): void {
  document.getElementById('narration')!.textContent = text
}

const buttons = STORIES.map((story) => {
  const button = fromTemplate('story') as HTMLButtonElement
  button.querySelector('b')!.textContent = story.name
  button.querySelector('span')!.textContent = story.teaser
  button.onclick = () => {
    for (const other of buttons) other.ariaCurrent = String(other === button)
    void alone(() => play(story, a, b, narrate))
  }
  return button
})
document.getElementById('stories')!.append(...buttons)

/** Runs `task` with the stories switched off, so that two never interleave. */
async function alone(task: () => Promise<void>): Promise<void> {
  for (const button of buttons) button.disabled = true
  await task().catch((error: Error) => narrate(error.message))
  for (const button of buttons) button.disabled = false
}

void alone(async () => {
  await meet(a, b)
  if (!(await a.collections.plans.get(ID))) await startAfresh(a)
})
