import { spawn } from 'node:child_process'
import { on, once } from 'node:events'
import { writeFile } from 'node:fs/promises'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { WebSocketServer, type WebSocket } from 'ws'
import type { Settings } from '../app/page.js'
import type { BareTab } from './bare-device.js'
import { urlOf } from './site.js'

/** No name resolves, so nothing leaves the machine. The rest keeps it from trying. */
const PREFERENCES = {
  'network.dns.disabled': true,
  'network.proxy.type': 0,
  'network.trr.mode': 5,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'app.normandy.enabled': false,
  'browser.newtabpage.enabled': false,
  'browser.preonboarding.enabled': false,
  'browser.safebrowsing.malware.enabled': false,
  'browser.safebrowsing.phishing.enabled': false,
  'browser.startup.homepage_override.mstone': 'ignore',
  'datareporting.healthreport.uploadEnabled': false,
  'datareporting.policy.dataSubmissionEnabled': false,
  'datareporting.usage.uploadEnabled': false,
  'dom.disable_open_during_load': false,
  'dom.push.connection.enabled': false,
  'extensions.update.enabled': false,
  'toolkit.telemetry.enabled': false,
}

export interface Firefox {
  /** The next page to load, in any tab. It takes one call at a time. */
  nextPage(): Promise<Pick<BareTab, 'evaluate'>>
  kill(): Promise<void>
}

/** Starts `FIREFOX`, or else `firefox-esr`, on the app. Playwright drives only its own builds. */
export async function launchFirefox(
  profile: string,
  site: string,
  settings: Settings,
): Promise<Firefox> {
  const lines = Object.entries(PREFERENCES).map(
    ([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`,
  )
  await writeFile(join(profile, 'user.js'), lines.join(''))
  const orders = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  await once(orders, 'listening')
  const pages = on(orders, 'connection')
  const control = `ws://127.0.0.1:${(orders.address() as AddressInfo).port}`
  const child = spawn(
    process.env.FIREFOX ?? 'firefox-esr',
    ['--headless', '--no-remote', '--profile', profile, urlOf(site, { ...settings, control })],
    { detached: true, stdio: 'ignore', env: { ...process.env, MOZ_CRASHREPORTER_DISABLE: '1' } },
  )
  await once(child, 'spawn').catch((cause: unknown) => {
    orders.close()
    throw new Error('Firefox did not start. Set FIREFOX to its path.', { cause })
  })
  const closed = once(child, 'close')
  return {
    async nextPage() {
      const socket: WebSocket = (await pages.next()).value[0]
      socket.on('error', () => {})
      return {
        async evaluate(run, argument) {
          socket.send(`(${run})(${JSON.stringify(argument)})`)
          const { value, error } = JSON.parse(String((await once(socket, 'message'))[0]))
          if (error) throw new Error(error)
          return value
        },
      }
    },
    async kill() {
      if (child.exitCode === null) process.kill(-child.pid!, 'SIGKILL')
      await closed
      orders.close()
    },
  }
}
