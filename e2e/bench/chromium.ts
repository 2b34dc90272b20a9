import { spawn, type ChildProcess } from 'node:child_process'
import { EventEmitter, once } from 'node:events'
import type { Readable, Writable } from 'node:stream'
import { launchOptions } from '../find-browser.js'

const FLAGS = [
  '--headless',
  '--remote-debugging-pipe',
  '--no-sandbox',
  '--no-startup-window',
  '--disable-gpu',
  '--disable-extensions',
  '--disable-default-apps',
  '--disable-component-extensions-with-background-pages',
  '--disable-breakpad',
  '--disable-dev-shm-usage',
  '--disable-hang-monitor',
  '--password-store=basic',
  '--use-mock-keychain',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  // Two tabs count as two windows side by side.
  '--disable-background-timer-throttling',
  '--disable-backgrounding-occluded-windows',
  '--disable-renderer-backgrounding',
  '--js-flags=--expose-gc',
]

/**
 * Chromium over the bare DevTools protocol. Playwright holds each new worker until it has attached
 * to it, which would add to every reload a wait that no user has.
 *
 * Events are emitted as `<session id> <method>`.
 */
export class Chromium extends EventEmitter {
  private readonly child: ChildProcess
  private readonly ended: Promise<unknown>
  private running = true
  private lastId = 0

  constructor(profile: string) {
    super()
    const { executablePath, args } = launchOptions()
    // In a group of its own, so that killing it also ends a renderer that is stuck.
    this.child = spawn(executablePath, [...args, ...FLAGS, `--user-data-dir=${profile}`], {
      stdio: ['ignore', 'ignore', 'ignore', 'pipe', 'pipe'],
      detached: true,
    })
    process.prependListener('exit', this.kill)
    this.ended = once(this.child, 'exit').finally(() => {
      this.running = false
      process.off('exit', this.kill)
    })
    for (const pipe of this.child.stdio) pipe?.on('error', () => {})

    let partial = ''
    const output = this.child.stdio[4] as Readable
    output.setEncoding('utf8').on('data', (chunk: string) => {
      const [first, ...rest] = chunk.split('\0')
      const messages = [partial + first, ...rest]
      partial = messages.pop()!
      for (const text of messages) {
        const { id, sessionId, method, params, ...reply } = JSON.parse(text)
        this.emit(id ? `reply ${id}` : `${sessionId} ${method}`, id ? reply : params)
      }
    })
  }

  async send<T = unknown>(method: string, params: object = {}, sessionId?: string): Promise<T> {
    const id = ++this.lastId
    const input = this.child.stdio[3] as Writable
    input.write(`${JSON.stringify({ id, method, params, sessionId })}\0`)
    const [{ result, error }] = await Promise.race([
      once(this, `reply ${id}`),
      this.ended.then(() => [{ error: { message: 'Chromium has ended.' } }]),
    ])
    if (error) throw new Error(`${method}: ${error.message}`)
    return result
  }

  /** As a user would quit it, so that the profile is flushed. */
  async close(): Promise<void> {
    this.send('Browser.close').catch(() => {})
    await this.ended
  }

  async destroy(): Promise<void> {
    this.kill()
    await this.ended
  }

  private readonly kill = (): void => {
    if (this.running) process.kill(-this.child.pid!, 'SIGKILL')
  }
}
