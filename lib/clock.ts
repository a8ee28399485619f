import { processState } from './process-state.js'

/** Taken before a build worker starts to observe the app's clock. */
const origin = processState('time-origin', () => performance.timeOrigin)

/** Milliseconds since 1970. Unlike `Date.now`, Next doesn't take it as a reason to render later. */
export function now(): number {
  return Math.floor(origin + performance.now())
}
