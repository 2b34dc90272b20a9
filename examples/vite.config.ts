import react from '@vitejs/plugin-react'
import { defineConfig, type Plugin } from 'vite'

const SERVICE_WORKER = 'service-worker.js'

/** Tells the service worker which files to keep. Their names change whenever their content does. */
function listFiles(): Plugin {
  return {
    name: 'list-files',
    generateBundle: {
      order: 'post',
      handler(_, bundle) {
        const files = Object.keys(bundle).filter((name) => name.startsWith('assets/'))
        const worker = bundle[SERVICE_WORKER]
        if (worker?.type !== 'chunk') return this.error(`${SERVICE_WORKER} was not built.`)
        worker.code = `const BUILT_FILES = ${JSON.stringify(files)};\n${worker.code}`
      },
    },
  }
}

export default defineConfig({
  appType: 'mpa',
  plugins: [react(), listFiles()],
  build: {
    reportCompressedSize: false,
    // Older targets would have `light-dark()` rewritten.
    cssTarget: ['chrome123', 'firefox120', 'safari17.5'],
    rolldownOptions: {
      input: {
        home: 'index.html',
        tracker: 'tracker/index.html',
        playground: 'playground/index.html',
        offline: 'service-worker.ts',
      },
      output: {
        entryFileNames: ({ name }) =>
          name === 'offline' ? SERVICE_WORKER : 'assets/[name]-[hash].js',
      },
    },
  },
})
