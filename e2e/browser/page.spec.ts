import { expect } from '@playwright/test'
import { inject, issue, settle, titles } from './harness/tabs.js'
import { plainHttp, test } from './harness/test.js'

for (const secure of [true, false]) {
  const where = secure ? 'in a secure context' : 'on plain http'
  test(`five tabs ${where} count exactly, and share one connection (T4)`, async ({
    device,
    appUrl,
  }) => {
    const a = await device()
    const url = secure ? appUrl : plainHttp(appUrl)
    const tabs = await Promise.all([1, 2, 3, 4, 5].map(() => a.tab({ manual: true }, url)))
    expect(await tabs[0].evaluate(() => ['locks' in navigator, 'randomUUID' in crypto])).toEqual([
      secure,
      secure,
    ])
    await Promise.all(
      tabs.map((tab) =>
        tab.evaluate(async () => {
          openApp()
          for (let n = 0; n < 50; n++)
            await issues.upsert({ id: 'a', title: 'Tally', votes: op.increment() })
          await db.sync.settled()
        }),
      ),
    )
    for (const tab of tabs) expect(await issue(tab)).toMatchObject({ votes: 250 })
    await expect.poll(() => a.link.connections).toBe(1)
    await tabs[0].evaluate(() => openApp({ name: 'reader', space: 'app' }).sync.settled())
    expect(await issue(tabs[0])).toMatchObject({ votes: 250 })
  })
}

test('with a slow worker, subscribers never go backwards and a counter never counts double (T6)', async ({
  device,
}) => {
  const tab = await (await device()).tab({ worker: 'own' })
  await tab.evaluate(() => issues.insert({ id: 'a', title: 'Tally' }))
  await inject(tab, { slowMs: 30 })
  const { seen, mostUnsaved } = await tab.evaluate(async () => {
    const query = issues.query({ where: { status: 'open' }, orderBy: { rank: 'desc' }, limit: 5 })
    const result = { seen: [] as number[][], mostUnsaved: 0 }
    await until(query, Boolean)
    query.subscribe(([row]) => result.seen.push([row.rank, row.votes]))
    db.status.subscribe(
      ({ unsaved }) => (result.mostUnsaved = Math.max(result.mostUnsaved, unsaved)),
    )
    for (let rank = 1; rank <= 100; rank++) {
      void issues.update('a', { rank, votes: op.increment() })
      await new Promise((nextTask) => setTimeout(nextTask))
    }
    await db.sync.settled()
    return result
  })
  expect(mostUnsaved).toBeGreaterThan(1)
  expect(seen).toEqual(Array.from({ length: 101 }, (_, n) => [n, n]))
})

test('typing mid-string in a controlled input loses no character, and the caret stays (T7)', async ({
  device,
}) => {
  const a = await device()
  const other = await a.tab()
  await other.evaluate(() => issues.insert({ id: 'a', title: 'Start  end' }))
  const tab = await a.tab({ manual: true, worker: 'own', faults: { slowMs: 40 } })
  await tab.evaluate(`import('/app/editor.js').then((editor) => void editor.mountEditor())`)
  const input = tab.getByRole('textbox')
  await input.focus()
  await input.evaluate((element: HTMLInputElement) => element.setSelectionRange(6, 6))
  const typed = 'the quick brown fox jumps over'
  await Promise.all([
    tab.keyboard.type(typed, { delay: 10 }),
    other.evaluate(async () => {
      for (let n = 0; n < 20; n++) await issues.update('a', { votes: op.increment() })
    }),
  ])
  await settle(tab)
  expect(
    await input.evaluate(({ value, selectionStart }: HTMLInputElement) => [value, selectionStart]),
  ).toEqual([`Start ${typed} end`, 6 + typed.length])
  expect(await titles(other)).toEqual([`Start ${typed} end`])
})

test('StrictMode, remounts and overlapping opens leave one client, and closing leaves nothing (T8)', async ({
  device,
}) => {
  const a = await device()
  const tab = await a.tab({ manual: true })
  await tab.evaluate(async () => {
    const timers = (window.timers = new Set())
    const [set, clear] = [setTimeout, clearTimeout]
    window.setTimeout = (task, ms) => {
      const id = set(() => (timers.delete(id), task()), ms)
      return (timers.add(id), id)
    }
    window.clearTimeout = (id) => (timers.delete(id), clear(id))

    await openApp().collections.issues.insert({ id: 'a', title: 'Tally' })
    // As a hot reload does: the next client opens while the last is still saving.
    const closing = []
    for (let n = 0; n < 5; n++) {
      void issues.update('a', { votes: op.increment() })
      closing.push(db.close())
      openApp()
    }
    await Promise.all([...closing, db.close(), db.close()])
  })
  await tab.evaluate(
    `import('/app/editor.js').then((editor) => void (window.root = editor.mountEditor()))`,
  )
  await tab.getByRole('textbox').fill('Edited')
  await settle(tab)
  expect(await issue(tab)).toMatchObject({ title: 'Edited', votes: 5 })
  await expect.poll(() => [tab.workers().length, a.link.connections]).toEqual([1, 1])

  await tab.evaluate(() => window.root.unmount())
  await expect.poll(() => [tab.workers().length, a.link.connections]).toEqual([0, 0])
  expect(
    await tab.evaluate(async () => [window.timers.size, await navigator.locks.query(), events]),
  ).toEqual([0, { held: [], pending: [] }, []])
})

function tryEverything(): Promise<string[]> {
  openApp()
  return Promise.all(
    [
      () => db.ready,
      () => issues.insert({ title: 'Early' }),
      () => issues.query().get(),
      () => until(issues.count(), () => true),
      () => db.sync.settled(),
    ].map(outcome),
  )
}

test('calls wait for a worker script that starts late (T9)', async ({ device }) => {
  const tab = await (await device()).tab({ manual: true, worker: 'late' })
  const requested = new Promise((resolve) => void tab.route('**/late', resolve))
  const outcomes = tab.evaluate(tryEverything)
  const route = await requested
  expect(await tab.evaluate(() => db.status.current)).toBeUndefined()
  await route.fulfill()
  expect(await outcomes).toEqual(Array(5).fill('ok'))
  expect(await titles(tab)).toEqual(['Early'])
})

for (const [worker, what, message] of [
  ['missing', 'is missing', /^worker: .*did not load.*script is served/],
  ['throwing', 'throws', /^worker: .*A mistake in the script.*startEngine/],
  ['idle', 'never starts the engine', /^worker: .*did not start.*startEngine/],
] as const) {
  test(`every call fails, naming the fix, when the worker script ${what} (T9)`, async ({
    device,
  }) => {
    const a = await device()
    const tab = await a.tab({ manual: true, worker })
    // Spares the wait for a deadline of many seconds.
    if (worker === 'idle')
      await tab.evaluate(() => {
        const set = setTimeout
        window.setTimeout = (task, ms) => set(task, ms / 50)
      })
    expect(await tab.evaluate(tryEverything)).toEqual(Array(5).fill(expect.stringMatching(message)))
    expect(await tab.evaluate(() => outcome(() => db.close()))).toBe('ok')
    await expect.poll(() => tab.workers().length).toBe(0)
  })
}
