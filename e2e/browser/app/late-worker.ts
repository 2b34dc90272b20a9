// Messages that are posted before this await ends find no listener.
await fetch('/late')
await import('./own-worker.js')

export {}
