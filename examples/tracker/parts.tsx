import type { ReactNode } from 'react'

const DAY = new Intl.DateTimeFormat(undefined, { month: 'short', day: 'numeric' })
const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: 'short' })

export function When({ date }: { date: Date }): ReactNode {
  const today = date.toDateString() === new Date().toDateString()
  return <time dateTime={date.toISOString()}>{(today ? TIME : DAY).format(date)}</time>
}

export function Label({ name }: { name: string }): ReactNode {
  return (
    <span className="label" data-label={name}>
      {name}
    </span>
  )
}

/** The options of a `select`, from the name to show for each value. */
export function Options({ names }: { names: Record<string, string> }): ReactNode {
  return Object.entries(names).map(([value, name]) => (
    <option key={value} value={value}>
      {name}
    </option>
  ))
}
