import { setImmediate } from 'node:timers/promises'

// A kept result comes at once, and one that is worked out takes a while. React numbers a payload's rows
// as their data comes. So results come in the order of their calls, each once React is idle, and a
// page has the same bytes either way.

/** An earlier call may wait for a later one, through a promise that the app shares. */
const PATIENCE_MS = 1000
/** The app may never be idle. */
const MOST_TURNS = 1000

const lastCalls = new WeakMap<object, Promise<unknown>>()
let idle: Promise<void> | undefined

async function becomeIdle(): Promise<void> {
  for (let turn = 0; turn < MOST_TURNS; turn++) {
    await setImmediate()
    if (!process.getActiveResourcesInfo().includes('Immediate')) break
  }
  idle = undefined
}

async function waitFor(work: Promise<unknown>, earlier?: Promise<unknown>): Promise<void> {
  await work.catch(() => {})
  if (earlier) {
    let timer: NodeJS.Timeout | undefined
    await Promise.race([earlier, new Promise((end) => (timer = setTimeout(end, PATIENCE_MS)))])
    clearTimeout(timer)
  }
  await (idle ??= becomeIdle())
}

export function inTurn<T>(caller: object, work: Promise<T>): Promise<T> {
  const turn = waitFor(work, lastCalls.get(caller))
  lastCalls.set(caller, turn)
  return turn.then(() => work)
}
