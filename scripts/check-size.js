// Holds the built package to its budget: what an app that uses all of `tidemark` ships.
import { gzipSync } from 'node:zlib'
import { build } from 'rolldown'

/**
 * @param {string} input
 * @returns {Promise<number>}
 */
async function gzippedBytes(input) {
  const { output } = await build({ input, write: false, output: { minify: true } })
  return output.reduce(
    (bytes, file) =>
      bytes + gzipSync(file.type === 'chunk' ? file.code : file.source, { level: 9 }).length,
    0,
  )
}

const page = await gzippedBytes('dist/index.js')
const worker = await gzippedBytes('dist/engine-worker.js')

for (const { name, bytes, budget } of [
  { name: 'page', bytes: page, budget: 15_000 },
  { name: 'page and worker', bytes: page + worker, budget: 50_000 },
]) {
  const verdict = bytes > budget ? `${bytes - budget} bytes over` : 'within'
  console.log(`${name}: ${bytes} bytes minified and gzipped, ${verdict} the budget of ${budget}`)
  if (bytes > budget) process.exitCode = 1
}
