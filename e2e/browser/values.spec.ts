import { expect } from '@playwright/test'
import { everything, writeAwkward } from './harness/awkward-values.js'
import { settle } from './harness/tabs.js'
import { test } from './harness/test.js'

for (const transport of ['websocket', 'http'] as const) {
  test(`awkward values and strings are identical on every replica, over ${transport} (V1, V2)`, async ({
    device,
    server,
  }) => {
    const [a, b] = [await device(), await device()]
    const settings = { transport, space: '../a space/?#%00 🌊\n' }
    const [writer, sibling, live] = [
      await a.tab(settings),
      await a.tab(settings),
      await b.tab(settings),
    ]
    await settle(live)
    const { written, shownAtOnce } = await writer.evaluate(writeAwkward)
    expect(shownAtOnce).toEqual(written)
    await settle(writer, live)
    for (const tab of [writer, sibling, live]) expect(await everything(tab)).toEqual(written)

    await writer.evaluate(() => db.compact())
    await writer.reload()
    expect(await everything(writer)).toEqual(written)
    await server.kill()
    await server.start()
    await live.evaluate(() => openApp({ name: 'newcomer' }).sync.settled())
    expect(await everything(live)).toEqual(written)
    expect(await live.evaluate(() => 'polluted' in {})).toBe(false)
  })
}

test("a value that cannot be kept exactly is refused with the field's name (V1)", async ({
  device,
}) => {
  const tab = await (await device()).tab()
  const outcomes = await tab.evaluate(async () => {
    const cycle: unknown[] = []
    cycle.push(cycle)
    const misfits = {
      json: [
        NaN,
        Infinity,
        1n,
        new Date(),
        new Map(),
        [undefined],
        { a: undefined },
        Array(1),
        () => {},
        Symbol(),
        cycle,
        document.body,
      ],
      number: [NaN, '1', 1n, null, Object(1)],
      date: [new Date(NaN), 0],
      bytes: [new ArrayBuffer(1), new Int8Array(1), new Blob()],
      counter: [0.5, 2 ** 53, Infinity],
      set: [new Set('a'), [1]],
      map: [new Map(), { key: 'text' }],
    }
    const tries = Object.entries(misfits).flatMap(([name, list]) =>
      list.map(async (value) => [name, await outcome(() => samples.insert({ [name]: value }))]),
    )
    return Promise.all(tries)
  })
  for (const [name, result] of outcomes)
    expect(result).toMatch(new RegExp(`^(invalid-value|limit): samples\\.${name}`))
  expect(await everything(tab)).toEqual([])
})

test('a reactive proxy is stored as it was at the time of the call (V3)', async ({ device }) => {
  const tab = await (await device()).tab({ manual: true })
  const stored = await tab.evaluate(async () => {
    const { proxies } = await import('/app/proxies.js')
    // Still opening, so the calls wait.
    openApp()
    for (const [id, proxy] of Object.entries(proxies)) {
      const state = proxy({
        id,
        json: { list: [1] },
        set: ['a'],
        map: { k: 1 },
        date: new Date(1),
        bytes: new Uint8Array([1]),
      })
      void samples.insert(state)
      state.json.list.push(2)
      void samples.update(id, { multi: state.set, set: op.add(...state.set) })
      state.set.push('b')
      state.map.k++
      state.date.setTime(2)
      state.bytes[0]++
    }
    return samples.query().get()
  })
  const values = {
    json: { list: [1] },
    set: ['a'],
    multi: ['a'],
    map: { k: 1 },
    date: new Date(1),
    bytes: new Uint8Array([1]),
  }
  expect(stored).toMatchObject([
    { id: 'svelte', ...values },
    { id: 'vue', ...values },
  ])
})
