import type { Page } from '@playwright/test'

/** In milliseconds. */
export interface Stall {
  /** Between two runs of a 4 ms timer. It includes time that the system gave to other processes. */
  wait: number
  /** The processor time of the page's longest task. */
  work: number
}

interface TraceEvent {
  name: string
  pid: number
  tid: number
  /** Processor time, in microseconds. */
  tdur?: number
  args?: { data?: { message?: string } }
}

/** The longest stall of each of these pages, which are of one browser, while `run` runs. */
export async function stallsDuring(pages: Page[], run: () => Promise<unknown>): Promise<Stall[]> {
  // What the test itself allocated must not be collected on Tidemark's time.
  for (const page of pages) await page.requestGC()
  const session = await pages[0]!.context().newCDPSession(pages[0]!)
  let trace: TraceEvent[] = []
  session.on('Tracing.dataCollected', ({ value }) => (trace = trace.concat(value as never)))
  await session.send('Tracing.start', {
    traceConfig: {
      includedCategories: ['devtools.timeline', 'disabled-by-default-devtools.timeline'],
      excludedCategories: ['*'],
    },
  })
  const timers = await Promise.all(
    pages.map((page, index) => page.evaluateHandle(startTimer, index)),
  )
  await run()
  const waits = await Promise.all(timers.map((timer) => timer.evaluate((stop) => stop())))
  const complete = new Promise((resolve) => session.once('Tracing.tracingComplete', resolve))
  await Promise.all([session.send('Tracing.end'), complete])

  return waits.map((wait, index) => {
    const { pid, tid } = trace.find(({ args }) => args?.data?.message === `page ${index}`)!
    const work = trace
      .filter((event) => event.name === 'RunTask' && event.pid === pid && event.tid === tid)
      .reduce((longest, { tdur = 0 }) => Math.max(longest, tdur), 0)
    return { wait: Math.round(wait), work: Math.round(work / 1000) }
  })
}

function startTimer(index: number): () => number {
  // Marks the page's thread in the trace.
  console.timeStamp(`page ${index}`)
  let [last, longest] = [performance.now(), 0]
  const tick = (): void => {
    longest = Math.max(longest, performance.now() - last)
    last = performance.now()
  }
  const timer = setInterval(tick, 4)
  return () => (clearInterval(timer), tick(), longest)
}
