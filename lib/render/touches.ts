import { digest } from '../disk/hash.js'
import type { CodeRead, GivenJson, LocalRead, Read, StoredRead } from '../fetch/reads.js'
import { secretVariables } from '../http/secrets.js'
import { memoize } from '../process-state.js'
import type { Place } from '../views/places.js'
import { toTouched } from '../views/touched.js'
import { viewOf } from '../views/view.js'
import { report } from './observe/report.js'
import { asPartOf } from './results/parts.js'

// A touch is a look at one place in a view. It counts for whoever makes it, not for whoever read the value.

/** A read whose reader was given a view. */
export interface Viewed {
  read: LocalRead | StoredRead | CodeRead
  shape: string
  json: GivenJson
  /** By route: whose touch was the first. What is worked out once and kept is likely to be among its touches. */
  firsts?: Map<string | undefined, Touches>
}

/** How often each place was touched. Code that keeps its result touches a place once more the first time. */
export type Touches = Map<Viewed, Map<Place, number>>

/** The places of one field that were touched in one view. The app may keep what it made of them. */
export interface Touch {
  viewed: Viewed
  places: Place[]
  /** Touches that share it are memoized alike. See `Seen`. */
  call: string
  isFirst: boolean
}

/** Who is running. Only a page or a list has `touches`: to anyone else the whole value counts. */
export interface Toucher {
  touches?: Touches
  route?: string
}

/** Undefined if the text is not JSON after all. */
export function viewFor(viewed: Viewed, current: () => Toucher): unknown {
  const told = new WeakSet<Toucher>()
  let last: { touches: Touches; counts: Map<Place, number> } | undefined
  function onTouch(place: Place): void {
    const toucher = current()
    const { touches } = toucher
    if (touches) {
      if (last?.touches !== touches) {
        memoize((viewed.firsts ??= new Map()), toucher.route, () => touches)
        last = { touches, counts: memoize(touches, viewed, () => new Map<Place, number>()) }
      }
      last.counts.set(place, (last.counts.get(place) ?? 0) + 1)
    } else if (!told.has(toucher) && told.add(toucher)) report(viewed.read, { shape: viewed.shape })
  }
  try {
    return viewOf(viewed.json, onTouch)
  } catch {
    return undefined
  }
}

/** Where there are more, the keys are data. */
const MOST_FIELDS = 200
const calls = new Map<string, Map<string, string>>()

function callOf(start: string, field: string): string {
  const known = memoize(calls, start, () => new Map<string, string>())
  const name = known.size < MOST_FIELDS || known.has(field) ? field : '*'
  return memoize(known, name, () => digest(start + name).slice(0, 10))
}

export function byField(touches: Touches): Touch[] {
  return [...touches].flatMap(([viewed, counts]) => {
    const fields = new Map<string, Place[]>()
    for (const place of counts.keys()) memoize(fields, place.field, () => []).push(place)
    const isFirst = [...viewed.firsts!.values()].includes(touches)
    // A new shape is judged for its call. Each of its fields would cost two more renderings.
    // A version takes a client's own parameter out of its requests, which are then judged anew.
    const start = `${viewed.read.kind} ${!!(viewed.read as StoredRead).version} ${isFirst} `
    return [...fields].map(([field, places]) => ({
      viewed,
      places,
      isFirst,
      call: callOf(start, field),
    }))
  })
}

/** A URL may hold the time, so a reply goes by its shape too. */
const namesOf = ({ read, shape }: Viewed): string[] => ['key' in read ? read.key : read.url, shape]

function countsIn(touches: Touches): Map<string, number> {
  const sums = new Map<string, number>()
  for (const [viewed, counts] of touches)
    for (const name of namesOf(viewed))
      for (const [{ id }, count] of counts) sums.set(name + id, (sums.get(name + id) ?? 0) + count)
  return sums
}

/** Makes a test of whether a second rendering has made a touch of the first as often. */
export function repeatsTouch(first: Touches, second: Touches): (touch: Touch) => boolean {
  const [was, is] = [countsIn(first), countsIn(second)]
  return ({ viewed, places }) =>
    namesOf(viewed).some((name) =>
      places.every(({ id }) => (is.get(name + id) ?? 0) >= was.get(name + id)!),
    )
}

/** The reads, each with only the touched places of its value. `given` are views that may be untouched. */
export function narrowed(given: Viewed[], touches: Pick<Touch, 'viewed' | 'places'>[]): Read[] {
  const texts = new Map<Viewed, string>()
  const byRead = new Map<string, { viewed: Viewed; places: Place[] }>()
  for (const { viewed, places } of [
    ...given.map((viewed) => ({ viewed, places: [] })),
    ...touches,
  ]) {
    const text = memoize(texts, viewed, () => JSON.stringify([viewed.read, viewed.json.links]))
    const all = memoize(byRead, text, () => ({ viewed, places: [] })).places
    for (const place of places) all.push(place)
  }
  return [...byRead.values()].map(({ viewed: { read, json }, places }) => {
    const touched = toTouched(json, places)
    // An app may look up a secret as a key.
    const isSafe = !secretVariables().some(([, secret]) => touched?.shape.includes(secret))
    return touched && isSafe ? asPartOf(read, { ...read, touched }) : read
  })
}
