import type { Dump } from '../app/raw-storage.js'

export const FIXTURE = new URL('../fixtures/indexeddb-v1.json', import.meta.url)

export interface LayoutFixture {
  dump: Dump
  /** What `readEverything` gave in the release that wrote it. */
  shown: string[]
  unsynced: number
}

/** Runs in a tab. Reads every record, an index, and the times and writers of some fields. */
export async function readEverything(): Promise<string[]> {
  const indexed = issues.query({ where: { status: 'done' }, orderBy: { rank: 'desc' } })
  return [
    ...(await issues.query().get()),
    ...(await samples.query().get()),
    (await indexed.get()).map(({ id }) => id),
    await samples.inspect('every type'),
  ].map(exact)
}
