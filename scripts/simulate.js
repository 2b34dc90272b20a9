// Bundles the simulator, which runs several times faster so, and runs it with the given flags.
import { bundleSimulator } from './bundle-simulator.js'

process.setSourceMapsEnabled(true)
await import(await bundleSimulator('simulator'))
