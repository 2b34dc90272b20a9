import { toFailure } from '../../model/index.js'
import type { LinkStatus } from '../tabs.js'
import type { Dialer } from './dialer.js'

/** The busiest state wins. */
const RANKS = ['offline', 'connecting', 'synced', 'syncing']

export function combine(parts: readonly (LinkStatus | undefined)[]): LinkStatus {
  let status: LinkStatus = { connection: 'offline' }
  for (const part of parts) {
    if (!part) continue
    const busier = RANKS.indexOf(part.connection) > RANKS.indexOf(status.connection)
    status = {
      connection: busier ? part.connection : status.connection,
      progress: status.progress ?? part.progress,
      waitingUntil: status.waitingUntil ?? part.waitingUntil,
      error: status.error ?? part.error,
    }
  }
  return status
}

export function statusOfDialer({ peers, dialing, error }: Dialer, online: boolean): LinkStatus {
  const met = [...peers].filter((peer) => peer.session.introduced)
  return combine([
    {
      connection: dialing && online ? 'connecting' : 'offline',
      error: error && toFailure(error, 'storage'),
    },
    ...met.map((peer) => ({
      connection: peer.inStep ? ('synced' as const) : ('syncing' as const),
      progress: peer.session.progress,
      error: peer.notice,
    })),
  ])
}
