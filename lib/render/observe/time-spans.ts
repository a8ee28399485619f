// Arithmetic only: nothing here reads the clock.

const MINUTE = 60_000
export const DAY = 24 * 60 * MINUTE
/** Shorter than any day, so that no step passes over one. */
const LONGEST_STEP = 20 * 60 * MINUTE
/** What hasn't changed by then, such as a zone's offset, is looked at again. */
const FURTHEST = 400 * DAY

export interface Span {
  since: number
  until: number
}

/** The nearest moment, in one direction, at which `show` gives something else. */
function firstChange(show: (time: number) => unknown, from: number, direction: 1 | -1): number {
  const value = show(from)
  const isSameAt = (distance: number): boolean =>
    Object.is(show(from + direction * distance), value)
  let [same, other] = [0, 1]
  while (other < FURTHEST && isSameAt(other))
    [same, other] = [other, other + Math.min(other, LONGEST_STEP)]
  while (other - same > 1) {
    const middle = Math.floor((same + other) / 2)
    if (isSameAt(middle)) same = middle
    else other = middle
  }
  return from + direction * other
}

/** The times around `time` for which `show` gives the same. */
export function steadySpan(show: (time: number) => unknown, time: number): Span {
  return { since: firstChange(show, time, -1) + 1, until: firstChange(show, time, 1) }
}

/** No build could reuse what lasts a minute or less. */
export const isFleeting = ({ since, until }: Span): boolean => until - since <= MINUTE

let known = { day: NaN, pattern: /$^/ }

/** Finds times on the days around this one. */
function patternAround(time: number): RegExp {
  const day = Math.floor(time / DAY)
  if (known.day === day) return known.pattern
  const days = [-1, 0, 1, 2].map((count) =>
    new Date((day + count) * DAY).toISOString().slice(0, 10),
  )
  const clock = '[T ](\\d\\d:\\d\\d(?::\\d\\d(?:\\.\\d+)?)?) ?(Z|[+-]\\d\\d:?\\d\\d)?'
  known = { day, pattern: new RegExp(`(${days.join('|')})${clock}`, 'g') }
  return known.pattern
}

/** The earliest moment after `time`, and within a day of it, that the text names in ISO form. */
export function nextDateIn(text: string, time: number): number {
  let next = Infinity
  for (const [, day, clock, zone] of text.matchAll(patternAround(time))) {
    // Without a zone, some libraries take local time and others UTC.
    for (const each of zone ? [zone] : ['', 'Z']) {
      const moment = Date.parse(`${day}T${clock}${each}`)
      if (moment > time && moment < next) next = moment
    }
  }
  return next
}
