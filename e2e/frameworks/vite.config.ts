import { svelte } from '@sveltejs/vite-plugin-svelte'
import { defineConfig } from 'vite'

// Development builds, in which StrictMode doubles effects and a hydration mismatch is logged.
process.env.NODE_ENV = 'development'

export default defineConfig({
  plugins: [svelte({ configFile: false })],
  define: {
    __VUE_OPTIONS_API__: 'true',
    __VUE_PROD_DEVTOOLS__: 'false',
    __VUE_PROD_HYDRATION_MISMATCH_DETAILS__: 'true',
  },
  build: { minify: false, reportCompressedSize: false },
})
