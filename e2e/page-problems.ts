import type { Page } from '@playwright/test'

/** A list that fills with the page's uncaught errors, and the errors and warnings that it logs. */
export function problemsOf(page: Page): string[] {
  const problems: string[] = []
  page.on('pageerror', (error) => problems.push(error.message))
  page.on('console', (message) => {
    if (['error', 'warning'].includes(message.type())) problems.push(message.text())
  })
  return problems
}
