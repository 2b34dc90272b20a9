import type { Page } from '@playwright/test'

/** Starts a timer that repeats in the page. Returns the way to read its longest delay, in ms. */
export async function watchStalls(page: Page): Promise<() => Promise<number>> {
  // What the test itself allocated must not be collected on Tidemark's time.
  await page.requestGC()
  const watch = await page.evaluateHandle(() => {
    let [last, longest] = [performance.now(), 0]
    const tick = (): void => {
      longest = Math.max(longest, performance.now() - last)
      last = performance.now()
    }
    const timer = setInterval(tick, 4)
    return { stop: () => (clearInterval(timer), tick(), Math.round(longest)) }
  })
  return () => watch.evaluate(({ stop }) => stop())
}

export async function timed(run: () => Promise<unknown>): Promise<number> {
  const start = performance.now()
  await run()
  return Math.round(performance.now() - start)
}
