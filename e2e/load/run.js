import { spawnSync } from 'node:child_process'
import { build } from 'rolldown'
import { external } from '../../scripts/entries.js'

const dir = 'node_modules/.cache/load'

await build({
  input: { main: 'e2e/load/main.ts', node: 'e2e/load/node.ts' },
  platform: 'node',
  external,
  output: { dir, entryFileNames: '[name].mjs', chunkFileNames: '[name].mjs' },
})
const args = [`${dir}/main.mjs`, ...process.argv.slice(2)]
process.exitCode = spawnSync(process.execPath, args, { stdio: 'inherit' }).status ?? 1
