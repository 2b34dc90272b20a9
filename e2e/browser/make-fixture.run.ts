import { writeFile } from 'node:fs/promises'
import { FIXTURE, readEverything, type LayoutFixture } from './harness/layout-fixture.js'
import { settle, status } from './harness/tabs.js'
import { test } from './harness/test.js'

test('saves a database with pages, an index, tombstones, two writers, an outbox and a log', async ({
  device,
}) => {
  const [a, b] = [await device(), await device()]
  const [tab, remote] = [await a.tab(), await b.tab()]
  await tab.evaluate(async () => {
    await issues.insertMany(
      Array.from({ length: 150 }, (_, rank) => ({
        id: `i${rank}`,
        title: `Issue ${rank}`,
        rank,
        status: rank % 5 ? 'open' : 'done',
      })),
    )
    await samples.insert({
      id: 'every type',
      string: 'Zoë\t🌊\n\ud800',
      number: -0,
      boolean: true,
      date: new Date('2020-02-29'),
      bigint: 2n ** 70n,
      bytes: new Uint8Array([0, 255]),
      json: { list: [1, null] },
      enum: 'b',
      ref: 'i1',
      nullable: null,
      counter: 5,
      growOnly: 1,
      money: 0.25,
      set: ['a', 'b'],
      multi: 'first',
      map: { k: 1 },
      nested: { x: { y: ['z'] } },
    })
  })
  await settle(tab, remote)
  await remote.evaluate(() => issues.delete('i2'))
  await remote.evaluate(() =>
    samples.update('every type', {
      enum: 'c',
      counter: op.reset(),
      set: op.remove('a'),
      map: op.at('k', op.increment()),
    }),
  )
  await settle(remote, tab)

  a.link.cut()
  await tab.evaluate(async () => {
    await issues.update('i1', { status: 'done', votes: op.increment() })
    await issues.delete('i3')
    await db.compact()
    await issues.insert({ id: 'in the log', title: 'Not yet folded', status: 'done' })
    await samples.update('every type', { counter: op.increment(2), multi: 'second' })
  })
  const [shown, { unsynced }] = [await tab.evaluate(readEverything), await status(tab)]
  const dump = await tab.evaluate(() => db.close().then(() => dumpStorage()))
  await writeFile(
    FIXTURE,
    JSON.stringify({ dump, shown, unsynced } satisfies LayoutFixture, null, 2),
  )
})
