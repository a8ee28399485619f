import { digest } from '../disk/hash.js'
import type { CodeRead, GivenJson, LocalRead, Read, StoredRead } from '../fetch/reads.js'
import { secretVariables } from '../http/secrets.js'
import { memoize } from '../process-state.js'
import type { Place } from '../views/places.js'
import { toTouched } from '../views/touched.js'
import { viewOf } from '../views/view.js'
import { report } from './observe/report.js'
import { withPartsOf } from './results/parts.js'

// A touch is a look at one place in a view. It counts for whoever makes it, not for whoever read the value.

/** A read whose reader was given a view. */
export interface Viewed {
  read: LocalRead | StoredRead | CodeRead
  shape: string
  json: GivenJson
  /** Whose touch was the first. What is worked out once and kept is likely to be among its touches. */
  first?: Touches
}

export type Touches = Map<Viewed, Set<Place>>

/** The places of one field that were touched in one view. The app may keep what it made of them. */
export interface Touch {
  viewed: Viewed
  places: Place[]
  /** Touches that share it are memoized alike. See `Seen`. */
  call: string
}

/** Who is running. Only a page or a list has `touches`: to anyone else the whole value counts. */
export interface Toucher {
  touches?: Touches
}

/** Undefined if the text is not JSON after all. */
export function viewFor(viewed: Viewed, current: () => Toucher): unknown {
  const told = new WeakSet<Toucher>()
  let last: { touches: Touches; places: Set<Place> } | undefined
  function onTouch(place: Place): void {
    const toucher = current()
    const { touches } = toucher
    if (touches) {
      viewed.first ??= touches
      if (last?.touches !== touches)
        last = { touches, places: memoize(touches, viewed, () => new Set<Place>()) }
      last.places.add(place)
    } else if (!told.has(toucher) && told.add(toucher)) report(viewed.read, { shape: viewed.shape })
  }
  try {
    return viewOf(viewed.json, onTouch)
  } catch {
    return undefined
  }
}

const calls = new Map<string, string>()

export function byField(touches: Touches): Touch[] {
  return [...touches].flatMap(([viewed, all]) => {
    const fields = new Map<string, Place[]>()
    for (const place of all) memoize(fields, place.field, () => []).push(place)
    const start = `${viewed.shape} ${viewed.first === touches} `
    return [...fields].map(([field, places]) => ({
      viewed,
      places,
      call: memoize(calls, start + field, () => digest(start + field).slice(0, 10)),
    }))
  })
}

/** Makes a test of whether another rendering has made a touch too. */
export function amongTouches(touches: Touches): (touch: Touch) => boolean {
  const ids = new Map<string, Set<string>>()
  for (const [{ shape }, places] of touches) {
    const own = memoize(ids, shape, () => new Set<string>())
    for (const { id } of places) own.add(id)
  }
  return ({ viewed, places }) => places.every(({ id }) => ids.get(viewed.shape)?.has(id))
}

/** The reads, each with only the touched places of its value. `given` are views that may be untouched. */
export function narrowed(given: Viewed[], touches: Pick<Touch, 'viewed' | 'places'>[]): Read[] {
  const texts = new Map<Viewed, string>()
  const byRead = new Map<string, { viewed: Viewed; places: Place[][] }>()
  for (const { viewed, places } of [
    ...given.map((viewed) => ({ viewed, places: [] })),
    ...touches,
  ]) {
    const text = memoize(texts, viewed, () => JSON.stringify([viewed.read, viewed.json.links]))
    memoize(byRead, text, () => ({ viewed, places: [] })).places.push(places)
  }
  return [...byRead.values()].map(({ viewed: { read, json }, places }) => {
    const touched = toTouched(json, ([] as Place[]).concat(...places))
    // An app may look up a secret as a key.
    const isSafe = !secretVariables().some(([, secret]) => touched?.shape.includes(secret))
    return touched && isSafe ? withPartsOf(read, { ...read, touched }) : read
  })
}
