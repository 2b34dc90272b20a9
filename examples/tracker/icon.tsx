import type { ReactNode } from 'react'

const RING = 'M14 8A6 6 0 1 1 2 8a6 6 0 0 1 12 0'

const PATHS = {
  all: 'M2.5 4h11M2.5 8h11M2.5 12h11',
  todo: RING,
  doing: `${RING}M8 5.5v5a2.5 2.5 0 0 0 0-5M9 6.5v3`,
  done: `${RING}M5.5 8.2l1.8 1.8 3.2-3.7`,
  vote: 'm4 10 4-4 4 4',
  open: 'm6 4 4 4-4 4',
  offline:
    'M2 2l12 12M1.5 6a9.5 9.5 0 0 1 2.6-1.8M7 3.4A9.5 9.5 0 0 1 14.5 6M4 8.8a6 6 0 0 1 3-1.6m3.4.5 1.6 1.1M6.4 11.4a2.6 2.6 0 0 1 3.2 0M8 13.6v.1',
  add: 'M8 3v10M3 8h10',
  close: 'm4 4 8 8m0-8-8 8',
  undo: 'M5.5 3 2.5 6l3 3M3 6h7a3.5 3.5 0 0 1 0 7H7',
  redo: 'm10.5 3 3 3-3 3M13 6H6a3.5 3.5 0 0 0 0 7h3',
}

export function Icon({ name }: { name: keyof typeof PATHS }): ReactNode {
  return (
    <svg className={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden>
      <path d={PATHS[name]} />
    </svg>
  )
}
