import { existsSync } from 'node:fs'
import type { BuildEnvironmentOptions, EnvironmentOptions } from 'vite'
import { defineConfig } from 'vitest/config'
import { entries, external } from './scripts/entries.js'

function bundle(
  input: Record<string, string>,
  options: BuildEnvironmentOptions,
): EnvironmentOptions {
  return {
    // A client build would rewrite `new Worker(new URL(...))`, which is for the app's bundler.
    consumer: 'server',
    resolve: {
      noExternal: true,
      conditions: ['browser', 'module'],
      mainFields: ['browser', 'module', 'main'],
    },
    build: {
      target: 'es2022',
      reportCompressedSize: false,
      ...options,
      rolldownOptions: {
        input: Object.fromEntries(Object.entries(input).filter(([, path]) => existsSync(path))),
        external,
        platform: 'neutral',
        preserveEntrySignatures: 'strict',
        experimental: { attachDebugInfo: 'none' },
        output: {
          entryFileNames: '[name].js',
          chunkFileNames: '[name]-[hash].js',
          minifyInternalExports: false,
          comments: { legal: true, annotation: true, jsdoc: false },
        },
      },
    },
  }
}

export default defineConfig({
  environments: {
    // One build for all entry points, so that those in one realm share their classes.
    library: bundle(
      { ...entries, cli: 'packages/server/cli.ts' },
      { license: { fileName: 'THIRD-PARTY-LICENSES.md' } },
    ),
    // One file, so that the worker starts after one request.
    engineWorker: bundle(
      { 'engine-worker': 'packages/client/engine-worker.ts' },
      { emptyOutDir: false, minify: true },
    ),
  },
  builder: {
    async buildApp(builder) {
      await builder.build(builder.environments.library!)
      if (existsSync('packages/client/engine-worker.ts'))
        await builder.build(builder.environments.engineWorker!)
    },
  },
  test: {
    include: ['packages/**/*.test.{ts,tsx}'],
    testTimeout: 30_000,
    hookTimeout: 60_000,
    typecheck: { include: ['packages/**/*.test-d.ts'], tsconfig: 'tsconfig.type-tests.json' },
  },
})
