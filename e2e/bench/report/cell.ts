import type { Traffic } from '../wire.js'

/** One library's result in one row. */
export interface Cell {
  samples: number[]
  /** Each sample of wire bytes, by direction. */
  traffic?: Traffic[]
  /** Why there is no figure. */
  text?: string
}

export type Unit = 'ms' | 'bytes'

function quantile(samples: number[], share: number): number {
  const sorted = samples.toSorted((a, b) => a - b)
  const at = (sorted.length - 1) * share
  return sorted[Math.floor(at)]! * (1 - (at % 1)) + sorted[Math.ceil(at)]! * (at % 1)
}

export function median(cell: Cell | undefined): number | undefined {
  return cell?.samples.length ? quantile(cell.samples, 0.5) : undefined
}

export function digits(value: number): string {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 })
}

function scaleOf(value: number, unit: Unit): [divisor: number, suffix: string] {
  if (unit === 'ms') return [1, 'ms']
  return value >= 1e6 ? [1e6, 'MB'] : value >= 1e4 ? [1e3, 'kB'] : [1, 'B']
}

export function amount(value: number, unit: Unit): string {
  const [divisor, suffix] = scaleOf(value, unit)
  return `${digits(value / divisor)} ${suffix}`
}

/** The median, with the range of a few samples or the middle half of many, and their number. */
export function describe(cell: Cell | undefined, unit: Unit): string {
  const middle = median(cell)
  if (!cell || middle === undefined) return cell?.text ?? ''
  const { samples, traffic } = cell
  const tail = samples.length < 20 ? 0 : 0.25
  const [low, high] = [tail, 1 - tail].map((share) =>
    digits(quantile(samples, share) / scaleOf(middle, unit)[0]),
  )
  const notes = low === high ? [] : [`${low}–${high}`]
  if (unit === 'ms') notes.push(`n=${samples.length}`)
  for (const way of traffic ? (['up', 'down'] as const) : []) {
    const bytes = traffic!.map((sample) => sample[way])
    notes.push(`${amount(quantile(bytes, 0.5), unit)} ${way}`)
  }
  return amount(middle, unit) + (notes.length ? ` (${notes.join(', ')})` : '')
}
