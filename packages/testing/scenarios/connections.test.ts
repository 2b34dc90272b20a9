import { randomBytes } from 'node:crypto'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { collection, defineSchema, field, op, type Transport } from '../../client/node.js'
import { systemHost } from '../../model/index.js'
import { Hub, memoryStore } from '../../server/internal.js'
import { streamCompression } from '../../sync/index.js'
import { emptyDisk } from '../../engine/index.js'
import { SERVER, Switchboard } from '../switchboard.js'
import { closing, device, failure, follow, MINUTE, serve, times, until } from './rig.js'

const schema = defineSchema({
  notes: collection({ text: field.string().default(''), votes: field.counter() }),
})

/** Passes what a transport receives through `hear`, which may wait or throw to cut the link. */
function tapped(
  transport: Transport,
  hear: (frame: Uint8Array) => Promise<Uint8Array | undefined>,
): Transport {
  return {
    ...transport,
    connect: (context) =>
      transport.connect({
        ...context,
        accept(link) {
          const reader = link.readable.getReader()
          const readable = new ReadableStream<Uint8Array>({
            async pull(controller) {
              for (let passed; !passed;) {
                const { value } = await reader.read()
                if (!value) return controller.close()
                if ((passed = await hear(value))) controller.enqueue(passed)
              }
            },
            cancel: () => reader.cancel(),
          })
          context.accept({ ...link, readable })
        },
      }),
  }
}

describe('on fake timers', () => {
  /** A server in this process, so that it shares the timers. */
  function started() {
    vi.useFakeTimers()
    onTestFinished(() => void vi.useRealTimers())
    const hub = closing(
      new Hub({ store: memoryStore(), host: systemHost, compression: streamCompression }),
    )
    const after = (_: number, task: () => void) => (queueMicrotask(task), () => {})
    const board = new Switchboard({
      after,
      reach: () => true,
      carry: () => ({ copies: 1, ms: 0 }),
      redialMs: 0,
    })
    const server = {
      drops: false,
      dials: [] as number[],
      hangUp: () => board.wires.forEach((_, wire) => wire.cut()),
    }
    board.listen({
      node: SERVER,
      after,
      accept(link) {
        server.dials.push(Date.now())
        if (server.drops) void link.readable.cancel()
        else void hub.connect(link, { space: 'test' })
      },
    })
    return { server, transport: board.server('device', after) }
  }

  test('a link that goes silent with an acknowledgement on it is dialled again, and then only beats (N6)', async () => {
    const { server, transport } = started()
    let [silent, frames] = [0, [] as number[]]
    const hear = async (frame: Uint8Array) =>
      server.dials.length === silent ? undefined : (frames.push(frame.length), frame)
    const a = device(schema, { sync: [tapped(transport, hear)] })
    await a.collections.notes.insert({ id: 'x' }).synced()
    silent = 1
    const write = a.collections.notes.update('x', { votes: op.increment() })
    await vi.advanceTimersByTimeAsync(1000)
    expect((await a.status.get()).unsynced).toBe(1)
    await vi.advanceTimersByTimeAsync(30_000)
    await write.synced()
    frames = []
    await vi.advanceTimersByTimeAsync(2 * MINUTE)
    expect([server.dials.length, new Set(frames)]).toEqual([2, new Set([1])])
    const b = device(schema, { sync: [transport] })
    await b.sync.settled()
    expect((await b.collections.notes.get('x'))?.votes).toBe(1)
  })

  test('a server that drops every link gets a jittered back-off, until a healthy exchange (N7)', async () => {
    const { server, transport } = started()
    server.drops = true
    const db = device(schema, { sync: [transport] })
    const write = db.collections.notes.insert({})
    await vi.advanceTimersByTimeAsync(5 * MINUTE)
    const waits = server.dials.slice(1).map((time, at) => time - server.dials[at]!)
    expect(waits[0]).toBeLessThan(1000)
    expect(Math.min(...waits.slice(7))).toBeGreaterThan(5000)
    expect(new Set(waits.slice(7)).size).toBeGreaterThan(5)
    server.drops = false
    await vi.advanceTimersByTimeAsync(MINUTE)
    await write.synced()
    const { length } = server.dials
    server.hangUp()
    await vi.advanceTimersByTimeAsync(1000)
    expect(server.dials.length).toBe(length + 1)
  })

  test('a server of another version is not dialled again, and the writes stay (N7)', async () => {
    const { server, transport } = started()
    const later = async (frame: Uint8Array) =>
      Buffer.from(
        Buffer.from(frame)
          .toString('latin1')
          .replace(/"version":\d+/, '"version":99'),
        'latin1',
      )
    const db = device(schema, { sync: [tapped(transport, later)] })
    await db.collections.notes.insert({})
    await vi.advanceTimersByTimeAsync(5 * MINUTE)
    expect(server.dials).toHaveLength(1)
    expect(await db.status.get()).toMatchObject({ unsynced: 1, error: { code: 'incompatible' } })
    expect((await failure(db.sync.settled)).code).toBe('incompatible')
  })
})

test('a first sync that is interrupted shows progress, allows writes, and resumes', async () => {
  const COUNT = 6000
  const { sync } = await serve()
  const source = device(schema, { sync })
  const noise = () => Buffer.from(systemHost.random(300)).toString('base64')
  await source.collections.notes.insertMany(times(COUNT, () => ({ text: noise() }))).synced()

  const disk = emptyDisk()
  let [received, budget] = [0, (COUNT * 300) / 2]
  const counted = tapped(sync[0]!, async (frame) =>
    received >= budget ? undefined : ((received += frame.length), frame),
  )
  const first = device(schema, { disk, sync: [counted] })
  const statuses = await follow(first.status)
  await until(async () => received >= budget && (await first.collections.notes.count().get()))
  await first.collections.notes.insert({ id: 'local' })
  const { connection, progress } = statuses.at(-1)!
  expect([connection, progress!.done > 0, progress!.done < progress!.total]).toEqual([
    'syncing',
    true,
    true,
  ])
  await first.close()

  ;[received, budget] = [0, Infinity]
  const second = device(schema, { disk, sync: [counted] })
  await second.sync.settled()
  expect(await second.collections.notes.count().get()).toBe(COUNT + 1)
  expect(received).toBeLessThan(COUNT * 300 * 0.9)
  expect((await second.status.get()).progress).toBeUndefined()
  await source.sync.settled()
  expect(await source.collections.notes.get('local')).not.toBeNull()
}, 120_000)

test('a 2 MB value crosses a link that breaks on a message over 256 KiB (N11)', async () => {
  const LIMIT = 256 * 1024
  const [up, down] = times(
    2,
    () =>
      new TransformStream({
        transform: (frame, controller) =>
          frame.length > LIMIT
            ? controller.error(new Error('too large'))
            : controller.enqueue(frame),
      }),
  )
  const [a, b] = [
    [up, down],
    [down, up],
  ].map(([{ readable }, { writable }]) => {
    const connect = ({ accept, signal }) => {
      accept({ readable, writable, maxMessageBytes: LIMIT })
      return new Promise((done) => signal.addEventListener('abort', done))
    }
    return device(schema, { sync: [{ connect }] })
  })
  const text = randomBytes(1.5 * 2 ** 20).toString('base64')
  await a.collections.notes.insert({ id: 'large', text })
  await until(async () => (await b.collections.notes.get('large'))?.text === text)
})
