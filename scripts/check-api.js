// Whatever is exported is kept for good, so a change to the public types has to be deliberate.
import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'

const SNAPSHOT = 'scripts/public-api.txt'

const api = readdirSync('dist')
  .filter((file) => file.endsWith('.d.ts'))
  .sort()
  .map((file) => `// ${file}\n${readFileSync(`dist/${file}`, 'utf8').trim()}\n`)
  .join('\n')
  .replace(/^ *\/\*\*[^]*?\*\/\n/gm, '')

if (process.argv.includes('--update')) {
  writeFileSync(SNAPSHOT, api)
} else if (api === readFileSync(SNAPSHOT, 'utf8').replaceAll('\r\n', '\n')) {
  console.log('The public API matches its snapshot.')
} else {
  spawnSync('diff', ['-u', SNAPSHOT, '-'], { input: api, stdio: ['pipe', 'inherit', 'inherit'] })
  console.error('The public API changed. If that is intended, run `npm run update-api`.')
  process.exitCode = 1
}
