import { useSyncExternalStore } from 'react'
import { LOADING, observe, type LiveResult, type MaybeLive } from '../observer/index.js'

/**
 * Renders again whenever `live` changes. Write the query inline: equal queries are shared.
 * On the server and during hydration it is loading. Pass `null` to read nothing.
 */
export function useLive<T>(live: MaybeLive<T>): LiveResult<T> {
  const { subscribe, snapshot } = observe(live)
  return useSyncExternalStore(subscribe, snapshot, live ? () => LOADING : snapshot)
}
