import { TidemarkError, type Live } from 'tidemark'

/** `'ok'`, or the code and message of the `TidemarkError` that `run` throws or rejects with. */
export async function outcome(run: () => unknown): Promise<string> {
  try {
    await run()
    return 'ok'
  } catch (error) {
    if (error instanceof TidemarkError) return `${error.code}: ${error.message}`
    throw error
  }
}

/** The first value of `live` for which `holds` is true. */
export async function until<T>(live: Live<T>, holds: (value: T) => unknown): Promise<T> {
  let unsubscribe!: () => void
  return new Promise<T>((resolve, reject) => {
    unsubscribe = live.subscribe((value) => holds(value) && resolve(value), reject)
  }).finally(() => unsubscribe())
}

/** ASCII text that differs for any two values that differ. The test driver would blur some. */
export function exact(value: unknown): string {
  if (typeof value === 'string') {
    return JSON.stringify(value).replace(/[^ -~]/g, (unit) => `\\u{${unit.charCodeAt(0)}}`)
  }
  if (typeof value !== 'object' || !value) {
    return `${typeof value} ${Object.is(value, -0) ? '-0' : String(value)}`
  }
  if (value instanceof Date) return `Date ${value.getTime()}`
  if (value instanceof Uint8Array) return `bytes ${value.join()}`
  if (Array.isArray(value)) return `[${value.map(exact).join()}]`
  const entries = Object.entries(value).map(([key, item]) => `${exact(key)}:${exact(item)}`)
  return `{${entries.sort().join()}}`
}

/** Text that does not compress. */
export function noise(length: number): string {
  let text = ''
  while (text.length < length) {
    text += btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(300))))
  }
  return text.slice(0, length)
}
