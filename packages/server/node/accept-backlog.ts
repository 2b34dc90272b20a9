import { setImmediate as nextTurn } from 'node:timers/promises'

const HOLD_TURNS = 64

/**
 * Node accepts one connection in each turn of its event loop, and a busy node's turns are long: when
 * another node fails, its devices would queue for a minute. Holding writes back makes turns short.
 */
export class AcceptBacklog {
  private arrived = false
  private hold: Promise<void> | undefined

  readonly accepted = (): void => {
    this.arrived = true
  }

  /** Resolves once connections stop arriving, or soon anyway. */
  readonly drained = (): Promise<void> | undefined =>
    this.arrived ? (this.hold ??= this.drain()) : this.hold

  private async drain(): Promise<void> {
    for (let turns = 0; this.arrived && turns < HOLD_TURNS; turns += 2) {
      this.arrived = false
      // The first may only end the turn that is under way.
      await nextTurn()
      await nextTurn()
    }
    this.hold = undefined
  }
}
