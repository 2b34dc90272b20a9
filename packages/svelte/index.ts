export type { LiveResult } from '../observer/index.js'
export { useLive } from './use-live.js'
