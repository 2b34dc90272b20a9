import { Suspense } from 'react'
import { renderToReadableStream } from 'react-dom/server'
import { expect, test, vi } from 'vitest'
import { collection, defineSchema, field, openDatabase } from '../client/node.js'
import { useLive, useSuspenseLive } from './index.js'

test('a server renders the loading state and the fallback, and ends its stream', async () => {
  const schema = defineSchema({ notes: collection({ text: field.string() }) })
  const db = openDatabase({ name: 'notes', schema })
  const count = db.collections.notes.count()
  const Plain = () => <p>{useLive(count).loading ? 'loading' : 'loaded'}</p>
  const Suspending = () => <p>{useSuspenseLive(count)}</p>
  const onError = vi.fn()

  const stream = await renderToReadableStream(
    <main>
      <Plain />
      <Suspense fallback={<p>fallback</p>}>
        <Suspending />
      </Suspense>
    </main>,
    { onError },
  )
  expect(await new Response(stream).text()).toMatch(/<p>loading<\/p>[^]*<p>fallback<\/p>/)
  expect(onError).not.toHaveBeenCalled()
  await db.close()
})
