import { systemHost } from '../model/index.js'
import type { Environment, PageEvents, Stash } from './environment.js'
import { recall } from './recall.js'

/**
 * How long a hidden page puts off its freezing, for the worker to get out of any transaction.
 * The worker is frozen when the listener returns, so no answer can be awaited.
 */
const FREEZE_GRACE_MS = 100

export function pageEnvironment(name: string): Environment {
  return {
    host: systemHost,
    dormant: !globalThis.document && !('indexedDB' in globalThis),
    stash: localStash(name),
    recall: () => recall(name),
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

function listen({ online, hide, show, frozen }: PageEvents): () => void {
  let cached = false
  const listeners = Object.entries({
    online: () => online(true),
    offline: () => online(false),
    pagehide: (event: Event) => hide((cached = (event as PageTransitionEvent).persisted)),
    pageshow: () => ((cached = false), show()),
    visibilitychange: () => document.hidden || show(),
    // A frozen page can be discarded with no further event.
    freeze() {
      if (cached) return
      frozen(true)
      hide(true)
      for (const end = performance.now() + FREEZE_GRACE_MS; performance.now() < end;);
    },
    resume: () => (frozen(false), cached || show()),
  })
  // Capturing, since `freeze` and `resume` do not bubble from the document.
  for (const [type, listener] of listeners) addEventListener(type, listener, true)
  if (!navigator.onLine) online(false)
  return () => listeners.forEach(([type, listener]) => removeEventListener(type, listener, true))
}
