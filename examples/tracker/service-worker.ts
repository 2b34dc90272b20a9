/// <reference lib="webworker" />
// Tidemark keeps the data. This keeps the app's own files, so that it reloads with no network.

declare const self: ServiceWorkerGlobalScope
/** Put here by the build. */
declare const BUILT_FILES: string[]

const CACHE = 'tracker'
const PAGE = self.registration.scope
const FILES = [PAGE, ...BUILT_FILES.map((name) => new URL(`../${name}`, PAGE).href)]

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
  const kept = (url: string): Promise<Response | undefined> =>
    caches.match(url, { cacheName: CACHE, ignoreVary: true })
  // The page comes from the network when it can, so that a new release shows at once.
  if (request.mode === 'navigate') {
    return fetch(request).catch(async () => (await kept(PAGE)) ?? Response.error())
  }
  return (await kept(request.url)) ?? fetch(request)
}

self.addEventListener('install', (event) => event.waitUntil(keepFiles()))
self.addEventListener('activate', (event) => event.waitUntil(dropOldFiles()))
self.addEventListener('fetch', (event) => event.respondWith(respond(event.request)))
