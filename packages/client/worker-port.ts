import { proxy, wrap } from 'comlink'
import { TidemarkError, type Call, type Host } from '../model/index.js'
import type { BuiltinTransport, Transport } from '../sync/index.js'
import type { Connect } from './environment.js'
import { runForWorker } from './page-transport.js'
import { ignore } from './session.js'
import { SLICE } from './submitter.js'
import type { Notes, PageApi, TransportPlan, WorkerApi } from './worker-protocol.js'

/**
 * Seconds of silence after which a worker counts as dead, since nothing tells of one that was
 * killed. They are counted in timer ticks, so time that the page spent frozen does not count.
 */
export const PATIENCE = { starting: 20, running: 10, heavy: 60 }

/** Calls that may keep the worker from answering for long. */
const HEAVY: Call['name'][] = ['slice', 'import', 'export', 'compact']

const FIX =
  'Check that its script is served and allowed by worker-src, and that your own calls startEngine().'

export function connectWorker(
  create: () => Worker,
  transports: readonly Transport[],
  host: Host,
): Connect {
  return (onReport, onFatal) => {
    const die = (what: string): void =>
      onFatal(new TidemarkError('worker', `Tidemark's worker ${what}`))
    const disposal = new AbortController()
    let worker: Worker
    try {
      worker = create()
      worker.addEventListener('error', ({ message }) =>
        die(message ? `threw "${message}". ${FIX}` : `did not load. ${FIX}`),
      )
    } catch (error) {
      die(`could not be made (${error}). ${FIX}`)
      return { send: ignore, dispose: ignore }
    }
    const { start, setFrozen, ping } = wrap<WorkerApi>(worker)

    const builtins = transports.map((transport) => (transport as Partial<BuiltinTransport>).builtin)
    const plans = transports.map(({ server, perTab }, index): TransportPlan => {
      const token = builtins[index]?.token
      return { ...builtins[index], token: typeof token === 'function' || token, server, perTab }
    })
    const page: PageApi = {
      token: (index) => (builtins[index]!.token as () => string)(),
      connect: (index, space, control) =>
        void runForWorker(transports[index]!, space, control, disposal.signal),
    }

    /** All that was sent, until the worker is known to be listening. */
    let backlog: Call[] | undefined = []
    let batch: Call[] | undefined
    let attempt = 0
    let silence = 0
    let heavyTicks = 0
    let cancel: () => void

    worker.addEventListener('message', ({ data }: MessageEvent<Notes | null>) => {
      if (!data?.tidemarkReport) return
      silence = 0
      onReport(data.tidemarkReport)
    })
    const post = (calls: Call[]): void => {
      try {
        if (calls.length) worker.postMessage({ tidemarkCalls: calls } satisfies Notes)
      } catch (error) {
        die(`failed (${error}). Open the database again.`)
      }
    }
    const begin = (): void => {
      attempt++
      start(proxy(page), plans).then(
        () => (backlog = undefined),
        (error: unknown) => die(`threw "${error}". ${FIX}`),
      )
      post(backlog!)
    }
    const tick = (): void => {
      const patience = backlog
        ? PATIENCE.starting
        : heavyTicks-- > 0
          ? PATIENCE.heavy
          : PATIENCE.running
      if (++silence > patience) {
        return die(
          backlog ? `did not start. ${FIX}` : 'stopped answering. Open the database again.',
        )
      }
      const asked = attempt
      void ping().then((started) => {
        silence = 0
        // A script that awaits before it calls `startEngine` misses what was posted meanwhile.
        if (!started && asked === attempt) begin()
      })
      cancel = host.after(1000, tick)
    }
    begin()
    cancel = host.after(1000, tick)

    const flush = (calls: Call[]): void => {
      for (const call of calls) backlog?.push(call)
      post(calls)
    }
    return {
      // The first call of a tick goes at once, and the rest in one message.
      send(call) {
        // Functions cannot cross to the worker.
        if (call.name === 'open')
          call.args[0].schema = JSON.parse(JSON.stringify(call.args[0].schema))
        const isLarge = call.name === 'write' && call.args[0].operations.length > SLICE.records
        if (isLarge || HEAVY.includes(call.name)) heavyTicks = PATIENCE.heavy
        if (batch) return void batch.push(call)
        batch = []
        flush([call])
        queueMicrotask(() => {
          flush(batch!)
          batch = undefined
        })
      },
      setFrozen: (frozen) => void setFrozen(frozen),
      dispose() {
        cancel()
        disposal.abort()
        worker.terminate()
      },
    }
  }
}
