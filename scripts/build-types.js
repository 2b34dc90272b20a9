// Bundles the declarations, so that the package holds only the types that its entry points reach.
import { execSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { build } from 'rolldown'
import { dts } from 'rolldown-plugin-dts'
import { entries, external } from './entries.js'

mkdirSync('node_modules/.cache', { recursive: true })
const scratch = resolve(mkdtempSync('node_modules/.cache/types-'))
try {
  const project = {
    extends: resolve('tsconfig.json'),
    compilerOptions: {
      noEmit: false,
      noCheck: true,
      declaration: true,
      emitDeclarationOnly: true,
      rootDir: resolve('.'),
      outDir: scratch,
    },
    include: [],
    files: Object.values(entries).map((path) => resolve(path)),
  }
  writeFileSync(join(scratch, 'tsconfig.json'), JSON.stringify(project))
  execSync('tsc', { cwd: scratch, stdio: 'inherit' })
  await build({
    input: Object.fromEntries(
      Object.entries(entries).map(([name, path]) => [
        `${name}.d`,
        join(scratch, path.replace(/\.ts$/, '.d.ts')),
      ]),
    ),
    external,
    plugins: [dts({ dtsInput: true, tsconfig: false })],
    experimental: { attachDebugInfo: 'none' },
    output: { dir: 'dist', chunkFileNames: 'shared-[name].ts', minifyInternalExports: false },
  })
} finally {
  rmSync(scratch, { recursive: true })
}
