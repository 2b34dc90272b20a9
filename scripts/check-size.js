// Measures the built package: what an app that uses all of `tidemark` ships.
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

// The targets are not met: docs/performance.md says what takes the room. Until they are, the
// ceilings stand just above the present sizes, so that growth fails the build. Only lower them.
for (const { name, bytes, target, ceiling } of [
  { name: 'page', bytes: page, target: 15_000, ceiling: 22_000 },
  { name: 'page and worker', bytes: page + worker, target: 50_000, ceiling: 88_000 },
]) {
  const verdict = bytes > target ? `MISSED by ${bytes - target}` : 'met'
  console.log(
    `${name}: ${bytes} bytes minified and gzipped; target ${target} ${verdict}; ceiling ${ceiling}`,
  )
  if (bytes > ceiling) process.exitCode = 1
}
