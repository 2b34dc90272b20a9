import { expect, type Page } from '@playwright/test'
import { fill } from './harness/tabs.js'
import { test } from './harness/test.js'

/** Opens the database, and notes each list of titles that the first three issues show as. */
function watchFirstThree(tab: Page, worker?: 'idle'): Promise<void> {
  return tab.evaluate((given) => {
    const shown: string[][] = []
    Object.assign(window, { shown })
    openApp({ transport: 'none', worker: given })
    issues.query({ limit: 3 }).subscribe((rows) => shown.push(rows.map((row) => row.title)))
  }, worker)
}

const shownIn = (tab: Page): Promise<string[][]> => tab.evaluate('shown')

function isKept(tab: Page): Promise<boolean> {
  return tab.evaluate(
    () =>
      new Promise<boolean>((resolve) => {
        indexedDB.open('tidemark:app').onsuccess = ({ target }) => {
          const db = (target as IDBOpenDBRequest).result
          const request = db.transaction('pages').objectStore('pages').count('results')
          request.onsuccess = () => resolve(request.result > 0)
          db.close()
        }
      }),
  )
}

test('a page shows its last results before its worker starts, but never after a later write', async ({
  device,
}) => {
  const a = await device()
  const first = await a.tab({ transport: 'none' })
  await fill(first, 5)
  await first.evaluate(() => db.close())
  await watchFirstThree(first)
  await expect.poll(() => isKept(first)).toBe(true)
  await first.evaluate(() => db.close())

  // This worker never starts an engine, so what shows can only have been recalled.
  const second = await a.tab({ manual: true })
  await watchFirstThree(second, 'idle')
  await expect.poll(() => shownIn(second)).toEqual([['Issue 0', 'Issue 1', 'Issue 2']])

  await first.evaluate(() => openApp().collections.issues.delete('i00000'))
  expect(await isKept(first)).toBe(true)
  const third = await a.tab({ manual: true })
  await watchFirstThree(third)
  await expect.poll(() => shownIn(third)).toEqual([['Issue 1', 'Issue 2', 'Issue 3']])
})
