'use client'
import { Suspense, useEffect, useState } from 'react'
import { openDatabase } from 'tidemark'
import { useLive, useSuspenseLive } from 'tidemark/react'
import { scenario } from '../scenario.js'
import { plain } from '../schema.js'

// This also runs on the server.
const { notes } = openDatabase({ name: 'next', schema: plain }).collections
let started

function Count() {
  return <p>{`suspense ${useSuspenseLive(notes.count())}`}</p>
}

export default function Page() {
  const { data, loading } = useLive(notes.query())
  const [result, setResult] = useState('')
  useEffect(() => {
    started ??= scenario().catch(String)
    started.then(setResult)
  }, [])
  return (
    <>
      <output>{result}</output>
      <p>{loading ? 'loading' : `live ${data.length}`}</p>
      <Suspense fallback={<p>fallback</p>}>
        <Count />
      </Suspense>
      <button onClick={() => notes.insert({ title: 'New' })}>Add</button>
    </>
  )
}
