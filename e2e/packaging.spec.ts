import { cp, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, test } from '@playwright/test'
import { installApp, testViteAndNode, VITE } from './packaging/installed-app.js'
import { ROOT, run } from './programs.js'
import { serveFolder } from './serve-folder.js'

const app = installApp('pack', [VITE, '@types/node@20'])

testViteAndNode(app)

test('runs in a Vite build under a base path and a strict content security policy', async ({
  page,
}) => {
  await run('npx --no -- vite build --base /deep/path/ --outDir based', app.folder)
  const policy = `default-src 'none'; script-src 'self'; worker-src 'self'; img-src 'self'; connect-src ${app.sync}`
  const site = await serveFolder(join(app.folder, 'based'), {
    base: '/deep/path/',
    headers: { 'content-security-policy': policy },
  })
  await app.expectToWork(page, site)
})

test('runs from a plain script tag, with no import map', async ({ page }) => {
  const folder = join(app.folder, 'static')
  await cp(join(app.folder, 'node_modules/tidemark/dist'), join(folder, 'lib'), { recursive: true })
  for (const name of ['index.html', 'main.js', 'scenario.js', 'schema.js', 'worker.js']) {
    const source = await readFile(join(app.folder, name), 'utf8')
    const byPath = source.replace(
      /'tidemark(?:\/(\w+))?'/g,
      (_, entry = 'index') => `'./lib/${entry}.js'`,
    )
    await writeFile(join(folder, name), byPath)
  }
  await app.expectToWork(page, await serveFolder(folder))
})

test('the page starts from two files, and the built-in worker from one', async () => {
  async function filesFrom(name: string): Promise<string[]> {
    const code = await readFile(join(app.folder, 'node_modules/tidemark/dist', name), 'utf8')
    const imports = [...code.matchAll(/\b(?:from|import)\s*\(?["'`](\.\/[\w.-]+)["'`]/g)]
    return [name, ...(await Promise.all(imports.map((match) => filesFrom(match[1])))).flat()]
  }
  expect(new Set(await filesFrom('index.js')).size).toBe(2)
  expect(await filesFrom('engine-worker.js')).toEqual(['engine-worker.js'])
})

test('its types compile in an app, and can be exported from one', async () => {
  const tsc = `node "${join(ROOT, 'node_modules/typescript/bin/tsc')}"`
  await run(`${tsc} typed.ts --strict --module nodenext --declaration --outDir typed`, app.folder)
  expect(await readFile(join(app.folder, 'typed/typed.d.ts'), 'utf8')).toContain(
    'export declare const db',
  )
})
