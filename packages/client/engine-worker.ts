import { browserPlatform, createEngine } from '../engine/index.js'
import { serveEngine } from './serve-engine.js'

serveEngine((report, transports) => createEngine(browserPlatform(), report, transports))
