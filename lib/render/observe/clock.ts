import { observer, type ClockRead } from '../../fetch/reads.js'
import { observeCalls } from './calls.js'
import { isObserving } from './report.js'
import { originOfCall, type AnyFunction, type Origin } from './stack.js'
import { FURTHEST, isFleeting, steadySpan, type Span } from './time-spans.js'

// A part of the date, such as the year, is known to last until it turns. The exact time lasts no
// time at all, unless a trial shows that its page doesn't move with it: see `build/clock-trials.ts`.

export interface ClockHooks {
  /** Hears of each moment to come that the app makes from a text or from its parts. */
  onDate(time: number): void
  /** Stands for the page that is being rendered. */
  currentPage?(): unknown
  /** In a trial: the time that the app is told. */
  movedTime?(): number | undefined
}

const PlainDate = Date
export const plainNow = Date.now.bind(Date)

const EXACT: Span = { since: 0, until: 0 }
const NOT_THE_APP: Origin = { author: 'tools', name: '' }

/** The code that asked for the time, and the page that it did so in. */
interface Asking {
  origin: Origin
  page: unknown
}

/** The dates that hold the present time. */
const present = new WeakMap<object, Asking>()
/** Code that takes every part of a date, as Day.js does, shows nothing by taking one. */
const takesAllParts = new WeakSet<Origin>()
const spans = new Map<string, Span>()
let hooks: ClockHooks
let isBusy = false
let hasPresent = false

/** Runs this file's own use of dates unobserved. */
function quietly<T>(work: () => T): T {
  const wasBusy = isBusy
  isBusy = true
  try {
    return work()
  } finally {
    isBusy = wasBusy
  }
}

function spanOf(key: string, time: number, show: (date: Date) => unknown): Span {
  const known = spans.get(key)
  if (known && known.since <= time && time < known.until) return known
  const span = quietly(() => steadySpan((each) => show(new PlainDate(each)), time))
  spans.set(key, span)
  return span
}

function reportSpan({ origin, page }: Asking, span: Span): void {
  const isKept = page !== hooks.currentPage?.() || undefined
  const record = isObserving() ? observer.startRead?.() : undefined
  // By then, the code has taken whatever other parts it takes.
  queueMicrotask(() => {
    const lasting = isFleeting(span) || takesAllParts.has(origin) ? EXACT : span
    const read: ClockRead = {
      kind: 'clock',
      url: `the clock, in ${origin.name}`,
      ...lasting,
      isKept,
    }
    void record?.(read)
  })
}

/** It takes the time only to space its requests. No trial can show that, as its first ones differ from the rest. */
const ONLY_PACES = 'storyblok-js-client'

function askerOf(callee: AnyFunction): Origin {
  const origin = isBusy || !isObserving() ? NOT_THE_APP : originOfCall(callee)
  return origin.name === ONLY_PACES ? NOT_THE_APP : origin
}

const timeFor = ({ author }: Origin): number =>
  (author === 'tools' ? undefined : hooks.movedTime?.()) ?? quietly(plainNow)

function exactTime(callee: AnyFunction): number {
  const origin = askerOf(callee)
  if (origin.author !== 'tools') reportSpan({ origin, page: hooks.currentPage?.() }, EXACT)
  return timeFor(origin)
}

function presentDate(origin: Origin, create = (time: number): Date => new PlainDate(time)): Date {
  const date = quietly(() => create(timeFor(origin)))
  if (origin.author === 'tools') return date
  hasPresent = true
  present.set(date, { origin, page: hooks.currentPage?.() })
  return date
}

/** If the date holds the present time, finds how long this use of it gives the same. */
function noteUse(date: Date, key: string, show: (date: Date) => unknown): void {
  const time = quietly(() => date.getTime())
  reportSpan(present.get(date)!, spanOf(key, time, show))
}

function observeMethods(): void {
  let prototype = PlainDate.prototype as object
  // A fake timer may have put a subclass in the place of Date.
  while (!Object.hasOwn(prototype, 'getUTCDay'))
    prototype = Object.getPrototypeOf(prototype) as object
  for (const name of Object.getOwnPropertyNames(prototype).filter(
    (each) => each !== 'constructor',
  )) {
    const method = Reflect.get(prototype, name) as (...args: unknown[]) => unknown
    observeCalls(prototype, name, ({ args, self }) => {
      const maker = isBusy ? undefined : present.get(self as object)
      if (!maker) return
      if (/^get(UTC)?Milliseconds$/.test(name)) takesAllParts.add(maker.origin)
      noteUse(self as Date, name + JSON.stringify(args), (date) => method.apply(date, args))
      // A setter returns the date's new value, so all later uses are covered.
      if (name.startsWith('set')) present.delete(self as object)
    })
  }
}

function observeFormats(): void {
  const { prototype } = Intl.DateTimeFormat
  const { get: boundFormat } = Object.getOwnPropertyDescriptor(prototype, 'format')!
  const { formatToParts } = prototype

  /** Intl takes the date's number, which alone would count as the exact time. */
  function plainArgument(
    formatter: Intl.DateTimeFormat,
    given: unknown,
    callee: AnyFunction,
  ): Date {
    const date = given === undefined ? presentDate(askerOf(callee)) : (given as Date)
    if (!present.has(date)) return date
    const key = JSON.stringify(formatter.resolvedOptions())
    noteUse(date, key, boundFormat!.call(formatter) as (date: Date) => string)
    return quietly(() => new PlainDate(date.getTime()))
  }
  Object.defineProperty(prototype, 'format', {
    get(this: Intl.DateTimeFormat) {
      const bound = boundFormat!.call(this) as (date: Date) => string
      const format = (date?: Date): string => bound(plainArgument(this, date, format))
      return format
    },
  })
  prototype.formatToParts = function observed(date) {
    return formatToParts.call(this, plainArgument(this, date, observed))
  }
}

/** The ways to the time that pass by `Date` and its methods. */
function observeSideDoors(): void {
  function noteCopies(value: unknown, seen: Set<unknown>): void {
    if (typeof value !== 'object' || !value || seen.has(value) || ArrayBuffer.isView(value)) return
    seen.add(value)
    const maker = present.get(value)
    if (maker) reportSpan(maker, EXACT)
    const members = value instanceof Map || value instanceof Set ? [...value] : Object.values(value)
    for (const member of members) noteCopies(member, seen)
  }
  observeCalls(globalThis, 'structuredClone', ({ args: [value] }) => {
    if (hasPresent) noteCopies(value, new Set())
  })
  const { timeOrigin } = performance
  function get(): number {
    return hooks.movedTime?.() === undefined
      ? (exactTime(get), timeOrigin)
      : exactTime(get) - performance.now()
  }
  Object.defineProperty(performance, 'timeOrigin', { get, configurable: true })
}

function noteMoment(time: number): void {
  const ahead = time - quietly(plainNow)
  if (!isBusy && ahead > 0 && ahead < FURTHEST) quietly(() => hooks.onDate(time))
}

export function observeClock(given: ClockHooks): void {
  hooks = given
  observeMethods()
  observeFormats()
  observeSideDoors()
  function now(): number {
    return exactTime(now)
  }
  function apply(): string {
    const time = exactTime(apply)
    return quietly(() => new PlainDate(time).toString())
  }
  function construct(target: DateConstructor, args: unknown[], subclass: DateConstructor): Date {
    const create = (...parts: unknown[]): Date => Reflect.construct(target, parts, subclass) as Date
    if (args.length === 0) return presentDate(askerOf(construct), create)
    const date = create(...args)
    const maker = args.length === 1 ? present.get(args[0] as object) : undefined
    if (maker) present.set(date, maker)
    else if (args.length > 1 || typeof args[0] === 'string') noteMoment(date.getTime())
    return date
  }
  PlainDate.now = now
  observeCalls(PlainDate, 'parse', () => (time) => (noteMoment(time as number), time))
  globalThis.Date = PlainDate.prototype.constructor = new Proxy(PlainDate, { apply, construct })
}
