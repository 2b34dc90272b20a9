import type { Call, Failure, Report } from '../model/index.js'

/** A transport as it crosses to the worker. One without `kind` runs on the page. */
export interface TransportPlan {
  kind?: 'websocket' | 'http' | undefined
  url?: string | undefined
  /** True when the page has a function to ask. */
  token?: string | true | undefined
  server?: boolean | undefined
  perTab?: boolean | undefined
}

/** Calls and reports go beside `comlink`, which would answer each with a message of its own. */
export interface Notes {
  /** Dropped before `start`. */
  tidemarkCalls?: Call[]
  tidemarkReport?: Report
}

/** What the worker calls on the page. Transports go by their place in `sync`. */
export interface PageApi {
  token(transport: number): string | Promise<string>
  /**
   * Runs one attempt of a transport. Each link is posted on `control` as a `LinkOffer`, and any
   * message the other way aborts the attempt. Its outcome is posted there too, after its links.
   */
  connect(transport: number, space: string, control: MessagePort): void
}

export type ControlMessage = LinkOffer | { failure?: Partial<Failure> }

interface LinkOffer {
  port: MessagePort
  maxMessageBytes: number | undefined
}

/** What the page calls in the worker. */
export interface WorkerApi {
  start(page: PageApi, transports: TransportPlan[]): void

  /** The page is about to freeze, or has thawed. It overtakes calls that wait in line. */
  setFrozen(frozen: boolean): void
  /** Whether `start` has arrived. */
  ping(): boolean
}
