import { check, collection, type Database, defineSchema, field, op } from '../../client/index.js'

/** Every field type and mode. It must stay as it is: the fixtures were written under it. */
export const SAMPLE_SCHEMA = defineSchema({
  things: collection(
    {
      name: field.string(),
      state: field.enum(['open', 'done']).default('open'),
      low: field.number(),
      high: field.number(),
      done: field.boolean().optional(),
      due: field.date().nullable().optional(),
      big: field.bigint().optional(),
      blob: field.bytes().optional(),
      data: field.json().optional(),
      parent: field.ref('things').optional(),
      price: field.counter({ decimals: 2 }),
      tags: field.set(field.string()),
      pick: field.multi(field.number()),
      stock: field.map(field.map(field.counter())),
      peak: field.custom({
        initial: 0,
        merge: (local: number, _: number, next: number) => Math.max(local, next),
      }),
    },
    { indexes: [['state', 'high']], checks: { order: check('low', '<=', 'high') } },
  ),
})

type SampleDatabase = Database<typeof SAMPLE_SCHEMA>

export const SAMPLE_SPACE = 'sample'

/** The writes behind `SAMPLE_RECORDS`, in two parts. */
export async function writeSample(
  db: SampleDatabase,
  between: () => Promise<unknown>,
): Promise<void> {
  const { things } = db.collections
  await things.insertMany([
    {
      id: 'é \n\ud800',
      name: '😀',
      low: -0,
      high: Infinity,
      big: -(10n ** 30n),
      blob: Uint8Array.of(0, 255),
    },
    {
      id: 'edited',
      name: 'first',
      low: 1,
      high: 9,
      done: true,
      price: 0.1,
      tags: ['a', 'b'],
      peak: 3,
    },
    { id: 'gone', name: 'deleted', low: 0, high: 0 },
  ])
  await things.update('edited', { stock: { north: { bolts: 5 }, south: { nuts: 2 } }, pick: 1 })
  await between()
  await things.delete('gone')
  await things.update('edited', { name: 'second' })
  await things.update('edited', {
    state: 'done',
    low: 2,
    done: op.unset(),
    due: new Date(86_400_000),
    data: { list: [1, null, 'x'] },
    parent: 'gone',
    price: op.increment(0.2),
    tags: op.all(op.remove('a'), op.add('c')),
    pick: 2,
    stock: op.removeKey('south'),
  })
}

export const SAMPLE_RECORDS = [
  {
    id: 'edited',
    name: 'second',
    state: 'done',
    low: 2,
    high: 9,
    due: new Date(86_400_000),
    data: { list: [1, null, 'x'] },
    parent: 'gone',
    price: 0.3,
    tags: ['b', 'c'],
    pick: [2],
    stock: { north: { bolts: 5 } },
    peak: 3,
  },
  {
    id: 'é \n\ud800',
    name: '😀',
    state: 'open',
    low: -0,
    high: Infinity,
    big: -(10n ** 30n),
    blob: Uint8Array.of(0, 255),
    price: 0,
    tags: [],
    pick: [],
    stock: {},
    peak: 0,
  },
]
