export type { ConformanceCase } from './conformance.js'
export { storeConformance } from './store-conformance.js'
export { transportConformance, type TransportPair } from './transport-conformance.js'
export { createNetwork, type DeviceOptions, type Network, type NetworkOptions } from './network.js'
