import type { Disk } from './disk.js'
import type { Action, Step } from './plan.js'
import { Tab } from './tab.js'
import type { Device, World } from './world.js'

const MAX_COPIES = 2
const DAY_MS = 24 * 60 * 60 * 1000

interface Scene {
  step: Step
  device: Device
  /** Missing when the chosen tab is frozen. */
  tab: Tab | undefined
}

/** Ends all that is wrong with a device. */
export function mend(world: World, device: Device): void {
  Object.assign(device, { group: 0, silent: false })
  device.disk.full = false
  for (const tab of device.tabs as Tab[]) {
    tab.process.thaw()
    tab.db.sync.resume()
  }
  world.board.review()
}

/** Returns the way to carry out a step in this world. */
export function actorIn(world: World): (step: Step) => void {
  const { servers, board } = world
  let backup: (Pick<Device, 'user' | 'stash'> & { disk: Disk; inUse: boolean }) | undefined
  const open = ({ device, step }: Omit<Scene, 'tab'>): Tab =>
    new Tab(world, device, step.choice % 3 > 0)
  const strike = (kind: 'crash' | 'fault', { tab, step }: Scene): void => {
    if (!tab) return
    tab.mishap = { kind, calls: step.choice % 9, after: step.choice % 2 === 0 }
    if (kind === 'fault') world.faulted.add(tab)
  }
  const actions: Record<Action, (scene: Scene) => unknown> = {
    write: ({ tab, step }) => tab?.write(step),
    probe: ({ tab, step }) => tab?.probe(step.choice),
    openTab: (scene) => scene.device.tabs.length < world.setup.tabs && open(scene),
    mend: ({ device }) => mend(world, device),
    partition: ({ device, step }) => ((device.group = 1 + (step.choice % 2)), board.review()),
    silence: ({ device }) => (device.silent = true),
    cut: ({ step }) => [...board.wires.keys()][step.choice % board.wires.size]?.cut(),
    pause: ({ tab }) => tab?.db.sync.pause(),
    killTab: ({ tab }) => tab?.process.kill(),
    reload: (scene) => scene.tab && (scene.tab.leave(), open(scene)),
    crashInStorage: (scene) => strike('crash', scene),
    storageFault: (scene) => strike('fault', scene),
    powerCut({ device }) {
      while (device.tabs.length) device.tabs[0]!.process.kill()
      for (const write of world.writes) {
        const flushed = write.savedAt !== undefined && write.savedAt < device.disk.flushedAt
        if (write.device === device.index && !flushed) write.endangered = true
      }
      device.disk.cutPower()
    },
    clearStorage({ device }) {
      // Elsewhere it could destroy the only whole copy of writes that others hold a part of.
      if (world.setup.topology !== 'star' || world.serverRestored) return
      world.storageCleared = true
      for (const write of world.writes) if (write.device === device.index) write.endangered = true
      for (const tab of device.tabs as Tab[]) tab.forget()
      device.stash.clear()
      device.disk.clear()
    },
    quota: ({ device }) => (device.disk.full = true),
    freeze: ({ tab }) => tab?.process.freeze(),
    clockJump: ({ device, step }) =>
      (device.skew = [0, 0, -2000, 40 * DAY_MS, -365 * DAY_MS, 365 * DAY_MS][step.choice % 6]!),
    backUpProfile: ({ device }) =>
      (backup = {
        user: device.user,
        stash: new Map(device.stash),
        disk: device.disk.copy(),
        inUse: device.tabs.length > 0,
      }),
    startCopy() {
      if (!backup || world.copies >= MAX_COPIES) return
      world.copies++
      world.stashCopiedInUse ||= backup.inUse && backup.stash.size > 0
      world.addDevice(backup.disk.copy(), backup)
    },
    restartServer: ({ step }) => servers?.restart(step.choice),
    backUpServer: () => servers?.backUp(),
    restoreServer: () =>
      servers && !world.storageCleared && ((world.serverRestored = true), servers.restore()),
    compact: ({ tab }) => tab?.db.compact().catch(() => {}),
    compactServer: () => servers?.compact(),
  }
  return (step) => {
    const device = world.devices[step.device % world.devices.length]!
    if (!device.tabs.length) open({ device, step })
    const tab = device.tabs[step.tab % device.tabs.length] as Tab
    actions[step.action]({ step, device, tab: tab.process.frozen ? undefined : tab })
  }
}
