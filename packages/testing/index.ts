export type { ConformanceCase } from './conformance.js'
export { storeConformance } from './store-conformance.js'
export { transportConformance, type TransportPair } from './transport-conformance.js'
