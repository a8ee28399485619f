// Arithmetic only: nothing here reads the clock.

/** As it is before it is observed. */
const { parse } = Date

const MINUTE = 60_000
const DAY = 24 * 60 * MINUTE
/** Shorter than any day, so that no step passes over one. */
const LONGEST_STEP = 20 * 60 * MINUTE
/** What hasn't changed by then, such as a zone's offset, is looked at again. */
export const FURTHEST = 400 * DAY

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

const ISO_DATE = /(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?/g
/** Seconds or milliseconds since 1970. */
const TIMESTAMP = /(?<![\w.-])([12]\d{9})(\d{3})?(?![\w-])/g

/** The moments after `time`, and not too far from it, that the text names in ISO form or as a number. */
export function datesToCome(text: string, time: number): number[] {
  const yesterday = new Date(time - DAY).toISOString().slice(0, 10)
  const moments: number[] = []
  for (const [, day, clock = '00:00', zone] of text.matchAll(ISO_DATE)) {
    // Without a zone, some libraries take local time and others UTC.
    for (const each of day! < yesterday ? [] : zone ? [zone] : ['', 'Z'])
      moments.push(parse(`${day}T${clock}${each}`))
  }
  for (const [, seconds, rest = '000'] of text.matchAll(TIMESTAMP))
    moments.push(Number(seconds + rest))
  return moments.filter((moment) => moment > time && moment < time + FURTHEST)
}

export const earliest = (moments: number[]): number =>
  moments.reduce((first, moment) => Math.min(first, moment), Infinity)

/** When the hour, day, month and year of `time` end, here or in UTC, and then a moment far beyond. */
export function turningPoints(time: number): number[] {
  const ends = (['Hours', 'Date', 'Month', 'FullYear'] as const).map((part) => {
    const show = (each: number): string =>
      [new Date(each)[`get${part}`](), new Date(each)[`getUTC${part}`]()].join()
    return firstChange(show, time, 1)
  })
  // No part of it is as it is now, from the second to the weekday.
  return [...ends, time + FURTHEST - (12 * 60 + 29) * MINUTE - 43_000 + 2 * DAY]
}
