import { createSubscriber } from 'svelte/reactivity'
import { observe, type LiveResult, type MaybeLive, type Observer } from '../observer/index.js'

const trackers = new WeakMap<Observer<unknown>, () => void>()

/**
 * Follows a `Live` while a template or an effect reads the result. Pass a function for a query that
 * depends on state, and have it return `null` to read nothing. Destructure inside `$derived`.
 */
export function useLive<T>(source: MaybeLive<T> | (() => MaybeLive<T>)): LiveResult<T> {
  function read(): LiveResult<T> {
    const observer = observe(typeof source === 'function' ? source() : source)
    if (!trackers.has(observer)) trackers.set(observer, createSubscriber(observer.subscribe))
    trackers.get(observer)!()
    return observer.snapshot()
  }
  return {
    get data() {
      return read().data
    },
    get loading() {
      return read().loading
    },
    get error() {
      return read().error
    },
  }
}
