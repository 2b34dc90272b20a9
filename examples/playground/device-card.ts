import { op } from 'tidemark'
import { ID, type Device, type Patch, type Plan } from './device.js'
import { fromTemplate } from './template.js'

const ITEMS = ['apples', 'rolls']

/** A form that shows the record as `device` has it, and writes each edit back. */
export function deviceCard(name: string, device: Device): HTMLElement {
  const { plans } = device.collections
  const card = fromTemplate('device')
  const find = (selector: string): HTMLElement => card.querySelector(selector)!
  const control = (name: string): HTMLInputElement => card.querySelector(`[name=${name}]`)!
  const record = plans.record(ID)
  card.ariaLabel = find('h2').textContent = name

  function edit(patch: Patch): void {
    plans.update(ID, patch).catch((error: Error) => {
      if (record.current) show(record.current)
      find('.notice').textContent = error.message
    })
  }

  for (const field of ['title', 'place'] as const) {
    control(field).oninput = () => edit({ [field]: control(field).value })
  }
  for (const field of ['start', 'end'] as const) {
    control(field).onchange = () => edit({ [field]: control(field).valueAsNumber })
  }
  control('more').onclick = () => edit({ guests: op.increment() })
  control('fewer').onclick = () => edit({ guests: op.decrement() })
  control('offline').onchange = () =>
    control('offline').checked ? device.sync.pause() : device.sync.resume()

  for (const item of ITEMS) {
    const row = find('.basket').appendChild(fromTemplate('item'))
    const [remove, add] = row.querySelectorAll('button')
    row.querySelector('span')!.textContent = item
    Object.assign(row.querySelector('output')!, { name: item, ariaLabel: item })
    remove!.ariaLabel = `Remove the ${item}`
    remove!.onclick = () => edit({ basket: op.removeKey(item) })
    add!.ariaLabel = `Add to the ${item}`
    add!.onclick = () => edit({ basket: op.at(item, op.increment()) })
  }

  function show({ title, place, guests, start, end, basket }: Plan): void {
    for (const [name, value] of Object.entries({ title, place, guests, start, end })) {
      showValue(control(name), String(value))
    }
    for (const item of ITEMS) showValue(control(item), String(basket[item] ?? 'none'))
  }

  async function showRepair(): Promise<void> {
    const repaired = (await plans.inspect(ID))?.repaired.includes('hours')
    find('.notice').textContent = repaired ? 'Repaired: the merged hours failed the check.' : ''
  }

  record.subscribe((plan) => {
    card.querySelector('fieldset')!.disabled = !plan
    if (plan) show(plan)
  })
  // A repair can leave the values as they were here, and then only this event tells of it.
  device.on('change', showRepair)
  void showRepair()

  device.status.subscribe(({ connection, unsynced, paused }) => {
    const badge = find('.connection')
    badge.dataset.connection = connection
    badge.textContent = unsynced > 0 ? `${unsynced} to send` : connection
    control('offline').checked = paused
  })
  return card
}

// Assigning a value moves the caret, so a field that already has it is left alone.
function showValue(control: HTMLInputElement, value: string): void {
  if (control.value === value) return
  control.value = value
  control.animate({ backgroundColor: '#2dd4bf80', offset: 0 }, 1200)
}
