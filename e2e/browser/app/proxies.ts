// `proxy` is what `$state` compiles to.
import { proxy } from 'svelte/internal/client'
import { reactive } from 'vue'

export const proxies = { vue: reactive, svelte: proxy }
