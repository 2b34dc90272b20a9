import { browserPlatform, createEngine } from '../engine/index.js'
import type { CreateEngine } from './serve-engine.js'

export const createBrowserEngine: CreateEngine = (report, transports) => {
  const platform = browserPlatform()
  return { ...createEngine(platform, report, transports), setFrozen: platform.setFrozen }
}
