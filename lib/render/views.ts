import { observer, type GivenJson } from '../fetch/reads.js'
import { viewOf } from '../views/view.js'
import { recording, seenWith, type Seen } from './recording.js'
import { viewFor, type Toucher, type Viewed } from './touches.js'

/** Stands for whatever runs outside any page. */
const NO_ONE: Toucher = {}
const inner = new WeakMap<object, Toucher>()

/** `outside` is asked where no page or function is running. */
export function currentToucher(outside: () => Toucher | undefined = () => NO_ONE): () => Toucher {
  return () => {
    const running = recording.getStore()
    if (!running || running.isOver) return outside() ?? NO_ONE
    if (!running.isInner) return running
    // A result stops a change by coming out equal, so it may as well rest on whole values.
    if (!inner.has(running)) inner.set(running, {})
    return inner.get(running)!
  }
}

/** Has pages and lists get views of the JSON that they read. */
export function giveViews(current: () => Toucher): void {
  observer.view = (json: GivenJson): unknown => {
    const seen = seenWith.get(json)
    if (!seen || !current().touches) return json.links && viewOf(json, () => {})
    const viewed = { read: seen.read as Viewed['read'], shape: seen.shape, json }
    const view = viewFor(viewed, current)
    if (view !== undefined) seen.viewed = viewed
    return view
  }
}

/** Whether only what was touched of this read counts. */
export const isNarrow = (seen: Seen): seen is Seen & { viewed: Viewed } =>
  !!seen.viewed && !seen.viewed.json.isTakenWhole
