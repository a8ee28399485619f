import type { ClockRead } from '../../fetch/reads.js'
import { isObserving, report } from './report.js'
import { callerOf, originOf, observeCalls, type AnyFunction, type Origin } from './stack.js'
import { DAY, isFleeting, steadySpan, type Span } from './time-spans.js'

const PlainDate = Date
export const plainNow = Date.now.bind(Date)

/** The dates that hold the present time, each with the code that asked for it. */
const present = new WeakMap<object, Origin>()
const spans = new Map<string, Span>()
let isBusy = false

/** Runs the watcher's own use of dates unobserved. */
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

function reportSpan({ name }: Origin, span: Span, isBound?: true): void {
  const lasting = isFleeting(span) ? { since: 0, until: 0 } : span
  const read: ClockRead = { kind: 'clock', url: `the clock, in ${name}`, ...lasting, isBound }
  quietly(() => report(read))
}

/** The app's own code may do anything with the time. A package mostly times and logs. */
function reportWhole(origin: Origin): void {
  if (origin.author === 'app') reportSpan(origin, { since: 0, until: 0 })
  else if (origin.author === 'package') {
    const today = (date: Date): string => `${date.getDate()} ${date.getUTCDate()}`
    reportSpan(origin, spanOf('today', quietly(plainNow), today), true)
  }
}

const originOfCall = (callee: AnyFunction): Origin =>
  originOf(isBusy || !isObserving() ? undefined : callerOf(callee))

/** Where the app's own code made or uses a present date, finds how long this use of it gives the same. */
function noteUse(
  date: unknown,
  callee: AnyFunction,
  key: () => string,
  show: (date: Date) => unknown,
): void {
  const maker = isBusy ? undefined : present.get(date as object)
  if (!maker) return
  const origin = maker.author === 'app' ? maker : originOfCall(callee)
  if (origin.author !== 'app') return
  const time = quietly(() => (date as Date).getTime())
  reportSpan(origin, spanOf(key(), time, show))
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
    observeCalls(prototype, name, ({ args, self, callee }) => {
      if (isBusy || !present.has(self as object)) return
      noteUse(
        self,
        callee,
        () => name + JSON.stringify(args),
        (date) => method.apply(date, args),
      )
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
    const date = given === undefined ? presentDate(originOfCall(callee)) : (given as Date)
    if (!present.has(date)) return date
    const key = (): string => JSON.stringify(formatter.resolvedOptions())
    noteUse(date, callee, key, boundFormat!.call(formatter) as (date: Date) => string)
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

function presentDate(origin: Origin, create = (): Date => new PlainDate()): Date {
  const date = quietly(create)
  if (origin.author !== 'tools') present.set(date, origin)
  if (origin.author === 'package') reportWhole(origin)
  return date
}

/** `onDate` hears of each moment in the coming day that is made from a text or from its parts. */
export function observeClock(onDate: (time: number) => void): void {
  observeMethods()
  observeFormats()
  function now(): number {
    reportWhole(originOfCall(now))
    return quietly(plainNow)
  }
  function apply(): string {
    reportWhole(originOfCall(apply))
    return quietly(() => PlainDate())
  }
  function construct(target: DateConstructor, args: unknown[], subclass: DateConstructor): Date {
    const create = (): Date => Reflect.construct(target, args, subclass) as Date
    if (args.length === 0) return presentDate(originOfCall(construct), create)
    const date = create()
    const maker = args.length === 1 ? present.get(args[0] as object) : undefined
    if (maker) present.set(date, maker)
    else if (!isBusy && (args.length > 1 || typeof args[0] === 'string')) {
      const ahead = date.getTime() - quietly(plainNow)
      if (ahead > 0 && ahead < 2 * DAY) onDate(date.getTime())
    }
    return date
  }
  PlainDate.now = now
  globalThis.Date = new Proxy(PlainDate, { apply, construct })
}
