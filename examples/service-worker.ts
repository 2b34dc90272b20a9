/// <reference lib="webworker" />
// Tidemark keeps the data. This keeps the app's own files, so that it reloads with no network.
// It sits at the root, since its scope has to cover the script of Tidemark's worker too.

declare const self: ServiceWorkerGlobalScope
/** Put here by the build. */
declare const BUILT_FILES: string[]

const CACHE = 'examples'
const FILES = ['tracker/', ...BUILT_FILES].map((name) => new URL(name, location.href).href)

async function keepFiles(): Promise<void> {
  const cache = await caches.open(CACHE)
  await cache.addAll(FILES.map((url) => new Request(url, { cache: 'no-cache' })))
  await self.skipWaiting()
}

async function dropOldFiles(): Promise<void> {
  const cache = await caches.open(CACHE)
  const old = (await cache.keys()).filter((request) => !FILES.includes(request.url))
  await Promise.all(old.map((request) => cache.delete(request)))
  await self.clients.claim()
}

async function respond(request: Request): Promise<Response> {
  const kept = await caches.match(request, {
    cacheName: CACHE,
    ignoreVary: true,
    ignoreSearch: true,
  })
  if (!kept) return fetch(request)
  // The page comes from the network when it can, so that a new release shows at once.
  return request.mode === 'navigate' ? fetch(request).catch(() => kept) : kept
}

self.addEventListener('install', (event) => event.waitUntil(keepFiles()))
self.addEventListener('activate', (event) => event.waitUntil(dropOldFiles()))
self.addEventListener('fetch', (event) => event.respondWith(respond(event.request)))
