import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'

export interface Usage {
  rss: number
  heap: number
  cpuMs: number
}

export class ServerProcess {
  readonly url: string
  private readonly child: ChildProcess

  /** With `profile`, it leaves a CPU profile in that folder. */
  static async start(db: string, profile?: string): Promise<ServerProcess> {
    const execArgv = [
      '--expose-gc',
      ...(profile ? ['--cpu-prof', `--cpu-prof-dir=${profile}`] : []),
    ]
    const child = fork(new URL('./node.mjs', import.meta.url), [db], { execArgv })
    const [url] = await Promise.race([once(child, 'message'), once(child, 'exit')])
    if (typeof url !== 'string') throw new Error('A server did not start.')
    return new ServerProcess(child, url)
  }

  constructor(child: ChildProcess, url: string) {
    this.child = child
    this.url = url
  }

  async usage(collect: boolean): Promise<Usage> {
    this.child.send(collect)
    return (await once(this.child, 'message'))[0]
  }

  async stop(signal?: 'SIGKILL'): Promise<void> {
    if (!this.child.connected) return
    if (signal) this.child.kill(signal)
    else this.child.disconnect()
    await once(this.child, 'exit')
  }
}
