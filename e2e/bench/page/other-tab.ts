import type { Issue } from '../issues.js'

/** A time on the sender's clock, and the rows that its subscriber got then. */
export interface Sighting {
  at: number
  rows?: readonly Issue[]
}

const CHANNEL = 'bench-sightings'

/** For the second tab: answers the first one's clock checks, and returns how to tell it of rows. */
export function reportSightings(): (sighting: Sighting) => void {
  const channel = new BroadcastChannel(CHANNEL)
  channel.onmessage = () => channel.postMessage({ at: performance.now() })
  return (sighting) => channel.postMessage(sighting)
}

/** For the first tab: passes on what the second sees, with times on this tab's clock. */
export async function followSightings(next: (sighting: Sighting) => void): Promise<() => void> {
  const channel = new BroadcastChannel(CHANNEL)
  // Two tabs' `timeOrigin` are not exact enough, so the quickest round trip gives the offset.
  let best = { trip: Infinity, offset: 0 }
  for (let n = 0; n < 100; n++) {
    const sent = performance.now()
    const { at } = await new Promise<Sighting>((resolve) => {
      channel.onmessage = ({ data }) => data.rows || resolve(data)
      channel.postMessage(null)
    })
    const trip = performance.now() - sent
    if (trip < best.trip) best = { trip, offset: sent + trip / 2 - at }
  }
  channel.onmessage = ({ data }) => next({ at: data.at + best.offset, rows: data.rows })
  return () => channel.close()
}
