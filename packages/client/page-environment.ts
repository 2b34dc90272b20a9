import { systemHost } from '../model/index.js'
import type { Environment, PageEvents, Stash } from './environment.js'

export function pageEnvironment(name: string): Environment {
  return {
    host: systemHost,
    dormant: !globalThis.document && !('indexedDB' in globalThis),
    stash: localStash(name),
    listen,
    storage: globalThis.navigator?.storage,
  }
}

/** Where `localStorage` is blocked, missing or full, there is no stash, and all else works. */
function localStash(name: string): Stash {
  // Quoted, so that no database's prefix begins another's.
  const prefix = `tidemark:${JSON.stringify(name)}:`
  return {
    read() {
      try {
        return Object.keys(localStorage)
          .filter((key) => key.startsWith(prefix))
          .map((key) => [key.slice(prefix.length), localStorage.getItem(key) ?? ''])
      } catch {
        return []
      }
    },
    write(tab, text) {
      try {
        if (text) localStorage.setItem(prefix + tab, text)
        else localStorage.removeItem(prefix + tab)
      } catch (error) {
        if (text) console.error(error)
      }
    },
  }
}

function listen({ online, hide, show }: PageEvents): () => void {
  const listeners = Object.entries({
    online: () => online(true),
    offline: () => online(false),
    pagehide: hide,
    pageshow: show,
    visibilitychange: () => document.hidden || show(),
  })
  for (const [type, listener] of listeners) addEventListener(type, listener)
  if (!navigator.onLine) online(false)
  return () => listeners.forEach(([type, listener]) => removeEventListener(type, listener))
}
