import { expect, test } from 'vitest'
import { overTheWire, vectorCases } from './fixtures/harness.js'
import {
  AboveExSet,
  AboveRangeSet,
  BelowExSet,
  EventClock,
  MaxSet,
  MVRegister,
  ORMap,
  ORSet,
  PNCounter,
  Table,
  VClock,
} from './public.js'

const cases = (name) => vectorCases(name).map((vector, index) => [index, vector])

test.each(cases('vclock'))('vector clock %i', (_, vector) => {
  const [a, b] = [VClock.from(vector.a), VClock.from(vector.b)]
  expect({
    compare: a.compare(b),
    merge: a.clone().merge(b).toJSON(),
    glb: a.clone().glb(b).toJSON(),
    intersection: VClock.intersection(a, b).toJSON(),
    cloneWithout: a.cloneWithout(b).toJSON(),
    a: a.toJSON(),
    b: b.toJSON(),
  }).toEqual(vector)
})

test.each(cases('eventclock'))('event clock %i', (_, vector) => {
  const kinds = { max: MaxSet, aboveEx: AboveExSet, aboveRange: AboveRangeSet, belowEx: BelowExSet }
  const [a, b] = [vector.a, vector.b].map((input) => {
    const clock = EventClock.with(kinds[vector.kind], Object.keys(input))
    for (const actor in input) for (const event of input[actor]) clock.add(actor, event)
    return clock
  })
  const events = (clock) => Object.fromEntries([...clock].map(([actor, set]) => [actor, [...set]]))
  const frontier = (clock) =>
    Object.fromEntries([...clock].map(([actor]) => [actor, clock.frontier().get(actor)]))

  expect(events(a)).toEqual(vector.events)
  expect(frontier(a)).toEqual(vector.frontier)
  expect([1, 2, 3, 4].map((n) => a.frontierThreshold(n) ?? null)).toEqual(vector.frontierThreshold)
  expect(events(a.clone().join(b))).toEqual(vector.join)
  expect(frontier(a.clone().join(b))).toEqual(vector.joinFrontier)
  if (vector.meet) expect(events(a.clone().meet(b))).toEqual(vector.meet)
  if (vector.subtracted) expect(Object.fromEntries(a.subtracted(b))).toEqual(vector.subtracted)
})

test.each(cases('pncounter'))('counter %i', (_, { size, steps }) => {
  const replicas = Array.from({ length: size }, (_, id) => new PNCounter(id))
  const sum = (counts) => counts.reduce((a, b) => a + b)
  for (const step of steps) {
    const acting = step.replica ?? step.to
    const counter = replicas[acting]
    if (step.op === 'inc') counter.increment()
    else if (step.op === 'dec') counter.decrement()
    else counter.merge(replicas[step.from])

    const { id, positive, negative } = counter.payload()
    const wanted = step.expect
    expect(id).toBe(String(acting))
    expect(replicas.map((other) => positive[other.id] ?? 0)).toEqual(wanted.positive)
    expect(replicas.map((other) => negative[other.id] ?? 0)).toEqual(wanted.negative)
    expect(counter.value).toBe(wanted.value ?? sum(wanted.positive) - sum(wanted.negative))
    expect(replicas.map((other) => counter.le(other))).toEqual(wanted.le)
  }
})

test.each(cases('ormap'))('map %i', (_, { kind, steps }) => {
  const create = () => new ORMap(() => (kind === 'mvreg' ? new MVRegister() : new ORSet()))
  const replicas = { A: create(), B: create(), C: create() }
  for (const { op, replica, key, value, from, to, expect: wanted } of steps) {
    const map = replicas[replica ?? to]
    const edit = (inner, ctx) =>
      kind === 'mvreg' ? inner.write(value, ctx) : inner.add(value, ctx)
    if (op === 'merge') map.merge(replicas[from])
    else if (op === 'rm') map.apply(map.remove(key, map.get(key).deriveRemoveCtx()))
    else map.apply(map.update(key, map.readCtx().deriveAddCtx(replica), edit))

    const shown = [...map].map(({ value: [name, inner] }) => [name, inner.read().value])
    expect(Object.fromEntries(shown)).toEqual(wanted)
  }
})

test.each(cases('table'))('table %i', (_, { steps }) => {
  const nodes = { 1: new Table(1), 2: new Table(2), 3: new Table(3) }
  const cursors = {}
  const run = {
    insertOrUpdate: (table, step) => table.insertOrUpdate(step.id, step.fields).length,
    deleteRecord: (table, step) => (table.deleteRecord(step.id) ? 1 : 0),
    deleteField: (table, step) => (table.deleteField(step.id, step.field) ? 1 : 0),
    sync(table, { from, to }) {
      const changes = nodes[from].getChangesSince(cursors[[from, to]] ?? 0)
      cursors[[from, to]] = nodes[from].clock
      return table.mergeChanges(overTheWire(changes)).length
    },
  }
  for (const step of steps) {
    const table = nodes[step.node ?? step.to]
    expect({
      accepted: run[step.op](table, step),
      records: Object.fromEntries(table.getData()),
      tombstoned: [...table.getChangedSince(0).tombstones.keys()],
      clock: table.clock,
    }).toEqual(step.expect)
  }
})
