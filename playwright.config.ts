import { defineConfig } from '@playwright/test'
import { launchOptions } from './e2e/find-browser.js'

const SLOW = '**/*.slow.spec.ts'

export default defineConfig({
  testDir: 'e2e',
  timeout: 60_000,
  expect: { timeout: 15_000 },
  workers: 2,
  forbidOnly: Boolean(process.env.CI),
  reporter: 'list',
  use: { launchOptions: launchOptions(), screenshot: 'only-on-failure' },
  projects: [
    { name: 'e2e', testMatch: '**/*.spec.ts', testIgnore: [SLOW, '**/bench/**'] },
    { name: 'bundlers', testMatch: SLOW, timeout: 600_000 },
  ],
})
