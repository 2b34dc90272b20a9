import { expect } from '@playwright/test'
import { apart, eventsOf, settle, writerOf } from './harness/tabs.js'
import { test } from './harness/test.js'

test('each field type merges two offline edits as its law says', async ({ device }) => {
  const [a, b] = [await device(), await device()]
  const [earlier, later] = await Promise.all([a.tab(), b.tab()])
  await earlier.evaluate(() =>
    samples
      .insert({
        id: 'a',
        counter: 10,
        money: 1,
        set: ['kept', 'dropped'],
        multi: 'first',
        map: { k: 5 },
        nested: { x: { y: ['old'] } },
      })
      .synced(),
  )
  await settle(later)
  await apart([a, b], async () => {
    await earlier.evaluate(() =>
      samples.update('a', {
        string: 'earlier',
        number: 1,
        boolean: true,
        date: new Date(1),
        bigint: 1n,
        bytes: new Uint8Array([1]),
        json: { earlier: true },
        enum: 'a',
        ref: 'one',
        nullable: 'earlier',
        counter: op.reset(),
        growOnly: op.increment(2),
        money: op.increment(0.1),
        set: op.remove('kept', 'dropped'),
        multi: 'earlier',
        map: op.removeKey('k'),
        nested: op.at('x', op.removeKey('y')),
      }),
    )
    await later.evaluate(() =>
      samples.update('a', {
        string: 'later',
        number: 2,
        boolean: false,
        date: new Date(2),
        bigint: 2n,
        bytes: new Uint8Array([2]),
        json: { later: true },
        enum: 'b',
        ref: 'two',
        nullable: null,
        counter: op.decrement(3),
        growOnly: op.increment(3),
        money: op.increment(0.2),
        set: op.add('kept', 'new'),
        multi: 'later',
        map: op.at('k', op.increment(2)),
        nested: op.at('x', op.at('y', op.add('new'))),
      }),
    )
  })
  await settle(earlier, later, earlier)
  for (const tab of [earlier, later]) {
    expect(await tab.evaluate(() => samples.get('a'))).toEqual({
      id: 'a',
      string: 'later',
      number: 2,
      boolean: false,
      date: new Date(2),
      bigint: 2n,
      bytes: new Uint8Array([2]),
      json: { later: true },
      enum: 'b',
      ref: 'two',
      nullable: null,
      counter: -3,
      growOnly: 5,
      money: 1.3,
      set: ['kept', 'new'],
      multi: ['earlier', 'later'],
      map: { k: 2 },
      nested: { x: { y: ['new'] } },
    })
  }
  expect(await eventsOf(earlier, 'conflict')).toContainEqual(
    expect.objectContaining({
      field: 'string',
      local: 'earlier',
      remote: 'later',
      writer: await writerOf(later),
    }),
  )
  expect(await eventsOf(later, 'conflict')).toEqual([])
})

test("a predicate check and a custom merge run in the app's own worker", async ({ device }) => {
  const [a, b] = [await device(), await device()]
  const settings = { schema: 'functions', worker: 'own' } as const
  const [earlier, later] = await Promise.all([a.tab(settings), b.tab(settings)])
  await earlier.evaluate(() => budgets.insert({ id: 'a', spent: 1, limit: 1000 }).synced())
  await settle(later)
  expect(await later.evaluate(() => outcome(() => budgets.update('a', { spent: 2000 })))).toMatch(
    /^check-failed: .*within/,
  )
  await apart([a, b], async () => {
    await earlier.evaluate(() => budgets.update('a', { limit: 100, peak: 9 }))
    await later.evaluate(() => budgets.update('a', { spent: 500, peak: 4 }))
  })
  await settle(earlier, later, earlier)
  for (const tab of [earlier, later]) {
    expect(await tab.evaluate(() => budgets.get('a'))).toEqual({
      id: 'a',
      spent: 500,
      limit: 1000,
      peak: 9,
    })
    expect(await tab.evaluate(() => budgets.inspect('a'))).toMatchObject({ repaired: ['within'] })
  }
})

test('a schema with functions and no worker of its own is refused, naming the way out', async ({
  device,
}) => {
  const tab = await (await device()).tab({ schema: 'functions', manual: true })
  expect(await tab.evaluate(() => outcome(() => openApp().ready))).toMatch(
    /^invalid-schema: budgets\.peak .*startEngine/,
  )
})

test('a mistaken call names the collection, the field and the remedy, and changes nothing', async ({
  device,
}) => {
  const tab = await (await device()).tab({ transport: 'none' })
  const { outcomes, shown, before, after } = await tab.evaluate(async () => {
    await issues.insert({ id: 'a', title: 'Untouched' })
    const seen: unknown[] = []
    issues.query().subscribe((rows) => seen.push(rows))
    await until(issues.query(), Boolean)
    const stored = await dumpStorage()
    const calls = {
      type: () => issues.update('a', { votes: op.increment(), title: 5 }),
      unknown: () => issues.insert({ title: 'New', colour: 'red' }),
      required: () => issues.insertMany([{ title: 'New' }, {}]),
      operator: () => issues.update('a', { title: op.increment() }),
      missing: () =>
        db.transaction(({ issues }) => [issues.delete('a'), issues.update('b', { rank: 1 })]),
      taken: () => issues.insert({ id: 'a', title: 'Again' }),
      where: () => issues.query({ where: { colour: 'red' } }).get(),
      operand: () => issues.query({ where: { rank: { gt: 'high' } } }).get(),
      order: () => issues.query({ orderBy: { labels: 'asc' } }).get(),
    }
    const results: Record<string, string> = {}
    for (const [name, call] of Object.entries(calls)) results[name] = await outcome(call)
    return { outcomes: results, shown: seen, before: stored, after: await dumpStorage() }
  })
  expect(outcomes).toEqual({
    type: expect.stringMatching(/^invalid-value: issues\.title must be a string, got 5/),
    unknown: expect.stringMatching(/^invalid-value: issues has no "colour"\. Use one of: title/),
    required: expect.stringMatching(
      /^invalid-value: issues\.title is required\. Give a value.*index 1/,
    ),
    operator: expect.stringMatching(/^invalid-value: .*issues\.title.*Assign a value/),
    missing: expect.stringMatching(/^not-found: .*issues.*"b".*insert it first/),
    taken: expect.stringMatching(/^already-exists: .*issues.*"a".*upsert/),
    where: expect.stringMatching(/^invalid-query: issues has no "colour"\. Use one of/),
    operand: expect.stringMatching(/^invalid-query: .*issues\.rank must be a number/),
    order: expect.stringMatching(/^invalid-query: .*issues\.labels.*\. \w+/),
  })
  expect(shown).toHaveLength(1)
  expect(after).toEqual(before)
})
