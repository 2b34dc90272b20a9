import { expect, test } from 'vitest'
import { collection, defineSchema, field } from '../../client/node.js'
import { Random } from '../simulator/random.js'
import { follow, pair, times, until } from './rig.js'

const schema = defineSchema({
  users: collection({ name: field.string() }),
  issues: collection({ rank: field.number(), author: field.ref('users').optional() }),
  comments: collection(
    { issue: field.ref('issues'), at: field.number(), hidden: field.boolean().default(false) },
    { indexes: [['issue', 'at']] },
  ),
})
const QUERY = {
  orderBy: { rank: 'asc' },
  limit: 3,
  include: {
    author: true,
    all: { from: 'comments', by: 'issue' },
    latest: {
      from: 'comments',
      by: 'issue',
      where: { hidden: false },
      orderBy: { at: 'desc' },
      limit: 2,
    },
  },
} as const

test("a ref follows another device's edits, and reads as null while its record is deleted", async () => {
  const { a, b } = pair(schema)
  const { users, issues } = b.collections
  const shown = await follow(a.collections.issues.query({ include: { author: true } }))
  const authorIs = (name: string | null) =>
    until(() => shown.at(-1)!.length && (shown.at(-1)![0]!.author?.name ?? null) === name)
  await issues.insert({ id: 'x', rank: 0, author: 'u' }).then(() => authorIs(null))
  await users.insert({ id: 'u', name: 'editor' }).then(() => authorIs('editor'))
  await users.update('u', { name: 'owner' }).then(() => authorIs('owner'))
  await users.delete('u').then(() => authorIs(null))
  expect(shown.at(-1)).toEqual([{ id: 'x', rank: 0, author: null }])
  expect((await a.collections.issues.get('x'))?.author).toBe('u')
})

test.each([1, 2])('includes equal a naive join under random writes (seed %i)', async (seed) => {
  const random = new Random(seed)
  const { a, b, network } = pair(schema)
  const live = a.collections.issues.query(QUERY)
  const shown = await follow(live)
  const id = (count: number) => `${random.int(count)}`
  const records = {
    users: () => ({ id: id(3), name: id(100) }),
    issues: () => ({ id: id(5), rank: random.int(9), author: id(4) }),
    comments: () => ({ id: id(12), issue: id(5), at: random.int(5), hidden: random.chance(0.3) }),
  }
  for (let step = 0; step < 30; step++) {
    const { collections } = random.pick([a, b])
    const writes = times(3, () => {
      const name = random.pick(['users', 'issues', 'comments', 'comments'] as const)
      const record = records[name]()
      return random.chance(0.2)
        ? collections[name].delete(record.id)
        : collections[name].upsert(record as never)
    })
    await Promise.allSettled(writes)
    await network.settled()
    const [users, issues, comments] = await Promise.all([
      b.collections.users.query().get(),
      b.collections.issues.query({ orderBy: QUERY.orderBy, limit: 3 }).get(),
      b.collections.comments.query().get(),
    ])
    const expected = issues.map((issue) => {
      const all = comments.filter((comment) => comment.issue === issue.id)
      const latest = all.filter(({ hidden }) => !hidden).sort((x, y) => y.at - x.at)
      const author = users.find((user) => user.id === issue.author) ?? null
      return { ...issue, author, all, latest: latest.slice(0, 2) }
    })
    expect(await live.get()).toEqual(expected)
    await expect.poll(() => shown.at(-1), { timeout: 20_000 }).toEqual(expected)
  }
})
