export { useLive, type LiveRefs } from './use-live.js'
