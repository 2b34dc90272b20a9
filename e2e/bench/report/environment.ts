import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { availableParallelism, cpus, totalmem, type } from 'node:os'
import { join } from 'node:path'
import { findBrowser } from '../../find-browser.js'
import { ROOT } from '../../programs.js'
import type { Peer } from '../peers.js'

export function versionsOf(peers: Peer[]): string {
  const named = (folder: string): string => {
    const { name, version } = JSON.parse(readFileSync(join(ROOT, folder, 'package.json'), 'utf8'))
    return `${name} ${version}`
  }
  const browser = execFileSync(findBrowser(), ['--version'], { encoding: 'utf8', stdio: 'pipe' })
  return [
    named('.'),
    ...peers
      .flatMap(({ packages }) => packages)
      .map((name) => named(`e2e/bench/node_modules/${name}`)),
    /^.*?[\d.]+/.exec(browser)?.[0],
    `Node ${process.versions.node}`,
  ].join(', ')
}

export function hardware(): string {
  const memory = Math.round(totalmem() / 2 ** 30)
  return `${availableParallelism()} cores of ${cpus()[0]?.model.trim()}, ${memory} GiB, ${type()}`
}
