// Compiles every `ts` and `tsx` block of the manual against the built package.
//
// Each block is a module. One that starts with a comment such as `// schema.ts` has that name, and
// the other blocks of its page can import it. A fragment may use the names in docs-context.ts.
import { spawnSync } from 'node:child_process'
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'

const SCRATCH = resolve('node_modules/.cache/docs')
const BLOCK = /^( *)```(tsx?)\b.*\n([^]*?)^\1```/gm

const pages = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)]
rmSync(SCRATCH, { recursive: true, force: true })

/**
 * @param {string} name
 * @param {string} text
 * @returns {string}
 */
function write(name, text) {
  const path = join(SCRATCH, name)
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, text)
  return path
}

const files = pages
  .filter((page) => page.endsWith('.md'))
  .flatMap((page) => {
    const text = readFileSync(page, 'utf8')
    const taken = new Set()
    return [...text.matchAll(BLOCK)].map(({ index, 2: extension, 3: code = '' }) => {
      const line = text.slice(0, index).split('\n').length
      const given = /^\s*\/\/ ([\w/-]+\.tsx?)\b/.exec(code)?.[1]
      const name =
        given && !taken.has(given) ? given : join(dirname(given ?? ''), `${line}.${extension}`)
      taken.add(name)
      // Padded, so that an error's line is the page's.
      return write(join(page, name), '\n'.repeat(line) + code)
    })
  })

const project = write(
  'tsconfig.json',
  JSON.stringify({
    // As a new Vite app has it, except that the package's declarations are checked too.
    compilerOptions: {
      target: 'ES2022',
      module: 'ESNext',
      moduleResolution: 'bundler',
      moduleDetection: 'force',
      types: ['node'],
      jsx: 'react-jsx',
      strict: true,
      noEmit: true,
      allowImportingTsExtensions: true,
      paths: { tidemark: [resolve('dist/index.d.ts')], 'tidemark/*': [resolve('dist/*.d.ts')] },
    },
    files: [...files, resolve('scripts/docs-context.ts')],
  }),
)

const { status, stdout, stderr } = spawnSync('tsc --pretty false', {
  cwd: dirname(project),
  shell: true,
  encoding: 'utf8',
})
process.stderr.write(stderr + stdout.replace(/^(\S+?\.md)\/\S+?\((\d+),(\d+)\)/gm, '$1:$2:$3'))
console.log(
  `${files.length} blocks of code in the docs ${status === 0 ? 'compile' : 'do not all compile'}.`,
)
process.exitCode = status === 0 && files.length > 0 ? 0 : 1
