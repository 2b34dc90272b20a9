import type { Page } from '@playwright/test'

/** A list that fills with the page's uncaught errors, and the errors and warnings that it logs. */
export function problemsOf(page: Page): string[] {
  const problems: string[] = []
  page.on('pageerror', (error) => problems.push(error.message))
  page.on('console', (message) => {
    const { url } = message.location()
    if (['error', 'warning'].includes(message.type()) && !url.endsWith('/favicon.ico')) {
      problems.push(`${message.text()} (${url})`)
    }
  })
  return problems
}
