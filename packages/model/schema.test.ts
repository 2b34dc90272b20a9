import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { reactive } from 'vue'
import { z } from 'zod'
import {
  check,
  collection,
  defineSchema,
  encodeInsert,
  encodePatch,
  field,
  modelsOf,
  op,
  passes,
  specOf,
} from './index.js'

const define = (fields, options?) => defineSchema({ things: collection(fields, options) })
const modelOf = (fields) => modelsOf(define(fields))[0]
const edit = (declared, value) =>
  Object.values(encodePatch(modelOf({ a: declared }), 'id', { a: value }))[0]

describe('defineSchema', () => {
  test('gives each field its key and fallback', () => {
    const [spec] = specOf(
      define({
        a: field.number().default(-0).storedAs('old'),
        b: field.date().default(() => new Date()),
        c: field.set(field.ref('things')).optional(),
      }),
    )
    expect(spec.fields.map(({ key, fallback, optional }) => [key, fallback, optional])).toEqual([
      ['n:old', '-0', false],
      ['d:b', undefined, false],
      ['Ss:c', undefined, false],
    ])
  })

  const pair = { a: field.number(), b: field.string(), n: field.counter(), j: field.json() }
  test.each([
    [{ id: field.string() }, {}, /things.id must be a name that is not reserved/],
    [{ toString: field.string() }, {}, /not reserved/],
    [{ a: field.string }, {}, /things.a must be a field/],
    [{ a: field.enum([]) }, {}, /distinct strings/],
    [{ a: field.ref('nope') }, {}, /must be one of "things"/],
    [{ a: field.number().default('1') }, {}, /things.a must be a number/],
    [{ a: field.set(field.counter()) }, {}, /a set cannot hold a counter/],
    [{ a: field.map(field.custom({ initial: 0, merge: Math.max })) }, {}, /cannot hold a custom/],
    [{ a: field.counter().nullable() }, {}, /never null/],
    [{ a: field.counter({ decimals: 16 }) }, {}, /at most 15/],
    [{ a: field.string(), b: field.string().storedAs('a') }, {}, /second field stored as "a"/],
    [{ a: field.string().validate(() => true) }, {}, /Standard Schema/],
    [pair, { indexes: [['c']] }, /things has no "c"/],
    [pair, { indexes: [['j']] }, /no order/],
    [pair, { index: [] }, /has no "index"/],
    [pair, { winner: 'first' }, /"latest", "most-edits"/],
    [
      pair,
      { checks: { x: check('a', '<', 'n') } },
      /things.x could not be kept after a merge of "n"/,
    ],
    [pair, { checks: { x: check('a', '<', 'b') } }, /one ordered type/],
    [pair, { checks: { x: check('a', '=<', 'b') } }, /comparison must be one of/],
  ])('refuses a bad schema, case %#', (fields, options, message) => {
    expect(() => define(fields, options)).toThrow(
      expect.objectContaining({ code: 'invalid-schema', message: expect.stringMatching(message) }),
    )
  })
})

describe('edits', () => {
  test('an insert keeps defaults apart, and evaluates them each time', () => {
    let calls = 0
    const model = modelOf({
      a: field.string(),
      b: field.number().default(() => ++calls),
      c: field.counter(),
    })
    const insert = (record) => encodeInsert(model, record, () => 'new')
    expect(insert({ a: 'x', b: undefined })).toEqual({
      id: 'new',
      edits: { 's:a': 'x' },
      defaults: { 'n:b': 1 },
    })
    expect(insert({ id: '', a: 'x' })).toMatchObject({ id: '', defaults: { 'n:b': 2 } })
    expect(() => insert({})).toThrow('things.a is required')
    expect(() => insert({ a: 'x', d: 1 })).toThrow('things has no "d". Use one of: a, b, c.')
    expect(() => insert({ id: 1, a: 'x' })).toThrow('things.id must be a string id')
    expect(() => encodePatch(model, 'one', { id: 'other' })).toThrow(
      'things.id must be left as it is',
    )
  })

  test('a proxy is read at the time of the call', () => {
    const state = reactive({ a: { x: ['one'] } })
    const edits = encodePatch(modelOf({ a: field.map(field.set(field.string())) }), 'id', state)
    state.a.x.push('two')
    expect(structuredClone(edits)).toEqual({
      'MSs:a': { op: 'entries', entries: [['x', { op: 'members', values: ['one'] }]] },
    })
  })

  test.each([
    [field.counter({ decimals: 1 }), op.decrement(1.5), { op: 'increment', by: '-15' }],
    [field.counter({ growOnly: true }), op.reset(), { op: 'reset' }],
    [field.set(field.string()), op.add('a', 'a'), { op: 'add', values: ['a'] }],
    [field.multi(field.string()), ['a', 'b'], { op: 'members', values: ['a', 'b'] }],
    [field.multi(field.json()), ['a', 'b'], { op: 'members', values: ['["a","b"]'] }],
    [field.json(), { op: 'unset' }, '{"op":"unset"}'],
    [field.string().optional(), op.unset(), { op: 'unset' }],
    [field.string().nullable().validate(z.string()), null, null],
    [field.map(field.counter()), op.at('k', 2), { op: 'at', key: 'k', edit: '2' }],
  ])('encodes, case %#', (declared, value, expected) => {
    expect(edit(declared, value)).toEqual(expected)
  })

  test.each([
    [field.string(), op.unset(), 'things.a is not optional()'],
    [field.map(field.string()), op.at('k', op.unset()), 'Use op.removeKey()'],
    [field.number(), op.increment(), 'op.increment() does not apply to things.a, a number field'],
    [field.counter({ growOnly: true }), op.decrement(), 'growOnly'],
    [field.counter(), op.decrement('1'), 'got the string "1"'],
    [field.set(field.string()), 'a', 'must be an array'],
    [field.map(field.number()), op.at('k', 'x'), 'things.a.k must be a number'],
    [field.map(field.number()), op.removeKey(1), 'A key of things.a'],
    [field.string().validate(z.string().refine(async () => true)), 'x', 'asynchronous validator'],
  ])('refuses, case %#', (declared, value, message) => {
    expect(() => edit(declared, value)).toThrow(message)
  })

  test.each([
    ['Zod', z.object({ tags: z.array(z.string().min(2, 'Too short')) })],
    ['Valibot', v.object({ tags: v.array(v.pipe(v.string(), v.minLength(2, 'Too short'))) })],
  ])('a %s error carries the path', (_, validator) => {
    const declared = field.map(field.json().validate(validator))
    expect(() => edit(declared, op.at('k', { tags: ['ok', 'x'] }))).toThrow(
      expect.objectContaining({
        code: 'invalid-value',
        message: 'things.a.k.tags.1: Too short',
        path: ['a', 'k', 'tags', 1],
      }),
    )
    expect(edit(declared, op.at('k', { tags: ['ok'] })).edit).toBe('{"tags":["ok"]}')
  })
})

test('a comparison passes with a missing side, and a predicate sees only its fields', () => {
  const less = { name: 'x', fields: ['a', 'b'], comparison: '<' }
  expect(
    [{ a: 1, b: 2 }, { a: 2, b: 2 }, { a: 2, b: null }, { b: 0 }].map((row) => passes(less, row)),
  ).toEqual([true, false, true, true])
  const only = {
    name: 'y',
    fields: ['a'],
    predicate: (values) => values.a.length > 0 && !('b' in values),
  }
  expect([{ a: 'x', b: 1 }, { a: '' }, {}].map((row) => passes(only, row))).toEqual([
    true,
    false,
    false,
  ])
})
