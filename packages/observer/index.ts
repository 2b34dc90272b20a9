export { LOADING, observe, type LiveResult, type MaybeLive, type Observer } from './observer.js'
