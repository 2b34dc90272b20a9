import { createBrowserEngine } from './browser-engine.js'
import { serveEngine } from './serve-engine.js'

serveEngine(createBrowserEngine)
