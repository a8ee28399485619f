import { AsyncLocalStorage } from 'node:async_hooks'
import type { Lifetime } from '../cache/life.js'
import type { PathView } from '../disk/path-hash.js'
import { processState } from '../process-state.js'
import type { Touched, Viewable } from '../views/touched.js'
import type { RequestTemplate } from './template.js'

interface EntryRead {
  /** Without secrets. */
  url: string
  locale: string
  key: string
  cacheDir?: string
  tags?: string[]
  tenant?: string
  /** Of the content that the reader got. */
  hash: string
  /** Set if it took only a part of that. */
  touched?: Touched
}

/** A query that a mirror answered. */
export interface LocalRead extends EntryRead {
  kind: 'local'
  space: string
  query: string
  scope: number[]
  state: string
}

/** A reply from the network, a remembered value, or a cached function's result. */
export interface StoredRead extends EntryRead {
  kind: 'stored'
  life?: Lifetime
  /** The source whose changes make it due, and the part of it. Without a scope, all of it. */
  space?: string
  scope?: number[]
  /** The version of its origin that it rests on. */
  version?: string
  /** The reader also saw the reply's headers: all, or those about the content and the ones named. */
  withHeaders?: true | string[]
  /** Its reply is kept for one run only. */
  isUnkept?: true
  /** How to ask again, if that can be written down without a secret. */
  request?: RequestTemplate
  /** Set if it is a _result_, made of other reads: their digest. */
  parts?: string
}

/** A file or folder that the app's own code read. `url` is relative to the project. */
export interface FileRead extends PathView {
  kind: 'file'
  url: string
  hash: string
  /** A loader read it, and is known to have told the compiler. */
  isDeclared?: true
}

/** One setting in `tenants.config.json`. */
export interface ConfigRead {
  kind: 'config'
  url: string
  path: string[]
  hash: string
}

/** A module that was imported on demand, an imported JSON file, or a result's code. */
export interface CodeRead {
  kind: 'code'
  url: string
  touched?: Touched
}

/** The `url` of such a read for all the app's code, and for one cached function's. */
export const ALL_CODE = 'the app'
/** The same for the files that the compiler wrote, which a page may read. */
export const BUILD_OUTPUT = 'the files in .next'
export const codeName = (id: string): string => `function ${id}`

/** Something whose content can't be followed. `url` says what. */
export interface UntrackedRead {
  kind: 'untracked'
  url: string
}

/** How such a read starts if it was a request that got no answer. The URL follows. */
export const FAILED_REQUEST = 'a failed request for '

/** What the reader took from the clock is the same from `since` to just before `until`. */
export interface ClockRead {
  kind: 'clock'
  url: string
  since: number
  /** Zero if it is never the same twice. */
  until: number
  /** It took the exact time, but its page came out the same with the clock moved on to `until`. */
  isTried?: true
  /** The time was taken before this page began, as at a module's top level. */
  isKept?: true
}

/** Any value will do, so it never counts as changed. */
export interface RandomRead {
  kind: 'random'
  url: string
}

export type Read =
  LocalRead | StoredRead | FileRead | ConfigRead | CodeRead | UntrackedRead | ClockRead | RandomRead

/** Reads pass between processes as JSON. */
export const parseRead = (text: string): Read => JSON.parse(text) as Read

export const isExactTime = (read: Read): read is ClockRead & { until: 0 } =>
  read.kind === 'clock' && read.until === 0

/** Whether no build can tell that it is the same again. */
export const isUnfollowed = (read: Read): boolean => read.kind === 'untracked' || isExactTime(read)

/** Whether it is a result that stands for as long as its parts do. */
export const restsOnParts = (read: Read): read is StoredRead & { parts: string } =>
  read.kind === 'stored' && read.parts !== undefined && !read.life

/** Whether the app's own code makes it, so that only a page can ask for it again. */
export const isValue = (
  read: Read,
): read is StoredRead & { url: `${'cached' | 'value'}:${string}` } =>
  read.kind === 'stored' && /^(cached|value):/.test(read.url)

/** The JSON that a read gave. */
export interface GivenJson extends Viewable {
  /** The reader got more than a view of it. */
  isTakenWhole?: boolean
}

export interface AboutRead {
  json?: GivenJson
  /** What reads of this sort have in common, whichever entry they ask for. */
  shape?: string
  /** Gives the content, in which a build looks for dates. */
  text?(): string | undefined
  /** It may have effects, so its page can't be rendered once more just to observe it. */
  hasEffects?: boolean
  /** It gives nothing that another page could use. */
  isWrite?: boolean
}

/** If it returns a promise, the reader must not go on before that settles. */
export type Recorder = (read: Read, about?: AboutRead) => Promise<void> | undefined

/** The build's hooks into a worker. Absent anywhere else. */
export interface Observer {
  /** Called while the reader's code is still on the stack. */
  startRead?(): Recorder
  /** Parses a recorded read's JSON, and notes from then on which parts of it are touched. */
  view?(json: GivenJson): unknown
  /** Whether this page is being rendered once more, only to observe it. */
  isRepeating?(): boolean
  /** Whether the text is one of the params of the page being rendered. */
  isParam?(text: string): boolean
  /** Called before anything is fetched, loaded or written. In a trial, it throws. */
  beforeEffect?(): void
  /** Runs a loader of `remember`, and gives all that its text rests on. */
  follow?(load: () => Promise<string>): Promise<{ text: string; parts: Read[] }>
  /** Makes the read a result of these. */
  madeOf?(read: StoredRead, parts: Read[]): StoredRead
  /** Runs a read through the cache, where Next itself renders. */
  around?<T>(read: () => Promise<T>): Promise<T>
  /** Tells the page being rendered which tags and life its data has. */
  onLabels?(tags: string[], life: Lifetime | undefined): void
}

export const observer = processState<Observer>('observer', () => ({}))

/** Set while `remember` loads a value, to learn whether the value rests on other reads. */
export const loading = processState('loading', () => new AsyncLocalStorage<{ hasReads: boolean }>())

/** Call it before the first `await`. Undefined outside a tracked build, where no one needs the record. */
export function startRead(): Recorder | undefined {
  const outer = loading.getStore()
  if (outer) outer.hasReads = true
  return observer.startRead?.()
}

/** The value of a read's JSON, if a build can follow what is taken of it. Otherwise undefined. */
export const viewIfPossible = (json: GivenJson | undefined): unknown =>
  json && observer.view?.(json)
