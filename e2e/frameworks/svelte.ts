import * as svelte from 'svelte'
import List from './list.svelte'

export function mount(target) {
  const app = svelte.mount(List, { target })
  return () => svelte.unmount(app)
}
