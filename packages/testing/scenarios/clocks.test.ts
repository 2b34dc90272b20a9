import { describe, expect, test } from 'vitest'
import { collection, defineSchema, field, op } from '../../client/node.js'
import { closing, heard, MINUTE, pair, ROUTES, until, YEAR } from './rig.js'
import { createNetwork } from '../network.js'

const schema = defineSchema({
  notes: collection({
    text: field.string(),
    other: field.string().default(''),
    votes: field.counter(),
    map: field.map(field.string()),
  }),
})

describe.each(ROUTES)('%s', (_, route) => {
  test.each([
    ['ahead', YEAR],
    ['behind', -YEAR],
  ])('a clock that is a year %s loses no write, and drags no other clock (N3)', async (_, skew) => {
    const { a, b, network, apart } = pair(schema, route)
    const [here, there] = [a.collections.notes, b.collections.notes]
    const reports = [heard(a, 'clock-skew'), heard(b, 'clock-skew')]
    const overwrite = async (notes: typeof here, text: string) => {
      await apart(() => notes.update('x', { text, votes: op.increment(), map: op.at('k', text) }))
      for (const each of [here, there])
        expect(await each.get('x')).toMatchObject({ text, map: { k: text } })
    }
    network.skew(a, skew)
    await there.insert({ id: 'x', text: 'start' })
    await overwrite(here, 'from the wrong clock')
    await overwrite(there, 'after seeing it')
    await there.update('x', { other: 'now' })
    const { time } = (await there.inspect('x'))!.fields.other!
    expect(Math.abs(+time - Date.now())).toBeLessThan(10 * MINUTE)
    await overwrite(here, 'again')
    network.skew(a, 0)
    await overwrite(here, 'corrected')
    await overwrite(there, 'last')
    expect((await here.get('x'))?.votes).toBe(5)
    expect(reports[skew > 0 ? 1 : 0]![0]!.skew / YEAR).toBeCloseTo(1)

    await apart(async () => {
      await here.update('x', { other: 'earlier' })
      await there.update('x', { other: 'later' })
    })
    expect((await here.get('x'))?.other).toBe('later')
  })

  test('skew is reported only beyond maxClockSkew', async () => {
    const network = closing(createNetwork(schema, route))
    const fast = network.open()
    const limits = [MINUTE, undefined, Infinity]
    const reports = limits.map((maxClockSkew) =>
      heard(network.open({ maxClockSkew }), 'clock-skew'),
    )
    const reported = async (skew: number) => {
      network.skew(fast, skew)
      await fast.collections.notes.insert({ text: '' })
      await network.settled()
      return reports.map((events) => events.length > 0)
    }
    expect(await reported(4 * MINUTE)).toEqual([true, false, false])
    expect(await reported(YEAR)).toEqual([true, true, false])
  })

  test("with 'wait' a write from the future is held, the wait shows, and local writes go on", async () => {
    const network = closing(createNetwork(schema, route))
    const [fast, patient] = [network.open(), network.open({ onClockSkew: 'wait' })]
    await network.settled()
    network.skew(fast, 60 * MINUTE)
    await fast.collections.notes.insert({ id: 'future', text: '' })
    await until(async () => (await patient.status.get()).waitingUntil)
    const { waitingUntil, connection } = await patient.status.get()
    expect(Math.round((waitingUntil! - Date.now()) / (5 * MINUTE)) * 5).toBe(55)
    expect(connection).not.toBe('synced')
    await patient.collections.notes.insert({ id: 'local', text: '' })
    await until(() => fast.collections.notes.get('local'))
    expect(await patient.collections.notes.get('future')).toBeNull()
    network.skew(patient, 56 * MINUTE)
    await until(() => patient.collections.notes.get('future'))
    expect((await patient.status.get()).waitingUntil).toBeUndefined()
  })
})
