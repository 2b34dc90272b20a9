import {
  computed,
  getCurrentInstance,
  onMounted,
  shallowRef,
  toRaw,
  toValue,
  watchEffect,
  type ComputedRef,
  type MaybeRefOrGetter,
} from 'vue'
import { LOADING, observe, type LiveResult, type MaybeLive } from '../observer/index.js'

/** The value, the loading flag and the error of a `Live`, each as a read-only ref. */
export type LiveRefs<T> = {
  readonly [Name in keyof LiveResult<T>]: ComputedRef<LiveResult<T>[Name]>
}

/**
 * Follows a `Live` until the component or effect scope ends. Pass a getter for a query that depends
 * on reactive state, and have it return `null` to read nothing.
 */
export function useLive<T>(source: MaybeRefOrGetter<MaybeLive<T>>): LiveRefs<T> {
  // A component has an element during setup only when it hydrates, and must then match the server.
  const hydrating = shallowRef(Boolean(getCurrentInstance()?.vnode.el))
  if (hydrating.value) onMounted(() => (hydrating.value = false))

  const live = computed(() => toRaw(toValue(source)))
  const version = shallowRef(0)
  let changes = 0
  const changed = (): void => {
    version.value = ++changes
  }
  watchEffect((onCleanup) => {
    onCleanup(observe(live.value).subscribe(changed))
    changed()
  })

  const result = computed(() => {
    void version.value
    return hydrating.value && live.value ? LOADING : observe(live.value).snapshot()
  })
  return {
    data: computed(() => result.value.data),
    loading: computed(() => result.value.loading),
    error: computed(() => result.value.error),
  }
}
