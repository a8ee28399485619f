import type { Touches, Viewed } from './touches.js'

import { AsyncLocalStorage } from 'node:async_hooks'
import { digest } from '../disk/hash.js'
import {
  isUnfollowed,
  observer,
  type AboutRead,
  type ClockRead,
  type GivenJson,
  type Read,
  type Recorder,
} from '../fetch/reads.js'
import { plainNow } from './observe/clock.js'
import { callersOf, isTools, type Frame } from './observe/stack.js'
import { datesToCome } from './observe/time-spans.js'
import { suspect } from './results/ledger.js'

/** A read, as a render worker saw it. */
export interface Seen extends Omit<AboutRead, 'text' | 'json'> {
  read: Read
  /** What was read, whatever content it gave. */
  name: string
  shape: string
  /** Stands for the calls that led to it, and its shape. Reads of one call are memoized alike. */
  call: string
  /** All of its callers, and those that are not the tools'. */
  stack: Frame[]
  frames: Frame[]
  /** The dates in its content that are still to come. */
  dates(): number[]
  hasJson?: boolean
  /** Set once its reader has been given a view. */
  viewed?: Viewed
}

/** One rendering of a page, or one run of a cached function or a loader. */
export interface Recording {
  seen: Map<string, Seen>
  touches: Touches
  route?: string
  isOver: boolean
  /** It is not a page's. */
  isInner?: boolean
  /** Only in a trial: the time that the page is told next. */
  time?: number
  /** Only in a repeat. May hold a read's result back. */
  hold?(seen: Seen): Promise<void> | undefined
}

/** The read that gave each JSON text. */
export const seenWith = new WeakMap<GivenJson, Seen>()

export const recording = new AsyncLocalStorage<Recording>()

export const newRecording = (hold?: Recording['hold']): Recording => ({
  seen: new Map(),
  touches: new Map(),
  isOver: false,
  hold,
})

export const isRepeating = (): boolean => recording.getStore()?.hold !== undefined

export const nameOf = (read: Read): string =>
  'key' in read ? `${read.locale}/${read.key}` : `${read.kind} ${read.url}`

function datesIn({ text }: AboutRead = {}): number[] {
  const content = text?.()
  return content ? datesToCome(content, plainNow()) : []
}

/** Code that has read the clock may have compared it with this date. */
export const dateRead = (until: number): ClockRead => ({
  kind: 'clock',
  url: 'a date in its data',
  since: 0,
  until,
})

/** One call may take several things from the clock, a file or the headers of a reply. */
function variantOf(read: Read): string {
  if (read.kind === 'clock' || read.kind === 'file') return JSON.stringify(read)
  return String(read.kind === 'stored' && read.withHeaders)
}

/** Deep enough to reach the app's code through a client library. */
const FRAMES = 24

/** Adds a read to a recording. Returns false if that is not running. */
export function addTo(to: Recording | undefined, seen: Seen): to is Recording {
  if (!to || to.isOver) return false
  // One call may be given a view on one occasion and the whole on another.
  const turn = seen.hasJson ? to.seen.size : ''
  return !!to.seen.set(`${seen.call} ${seen.name} ${variantOf(seen.read)}${turn}`, seen)
}

/** Makes `observer.startRead`. A read that is no running page's goes to `onStray`. */
export function recordForPages(root: string, onStray: (seen: Seen) => void): () => Recorder {
  return function startRead() {
    const stack = callersOf(startRead, FRAMES)
    const frames = stack.filter(({ file }) => !isTools(file))
    const page = recording.getStore()
    const isInner = page?.isInner
    return (read, about = {}) => {
      const { shape = nameOf(read), hasEffects, isWrite } = about
      const places = frames.map(
        ({ file, line, column }) => `${file.replace(root, '')} ${line} ${column}`,
      )
      const call = digest([shape, ...places].join()).slice(0, 12)
      let known: number[] | undefined
      const dates = (): number[] => (known ??= datesIn(about))
      const seen = {
        read,
        name: nameOf(read),
        shape,
        call,
        stack,
        frames,
        dates,
        hasEffects,
        isWrite,
        hasJson: !!about.json,
      }
      if (about.json) seenWith.set(about.json, seen)
      suspect(seen, { isStray: !page || page.isOver })
      if (addTo(page, seen)) return page.hold?.(seen)
      // A pool's connection goes on in the context of the function that opened it.
      if (!isInner || !isUnfollowed(read)) onStray(seen)
      return undefined
    }
  }
}

/** For a trial. With the clock moved, the app may try what it should not do yet. */
export function confine(): void {
  const refuse = (): never => {
    throw new Error('A trial has no way out.')
  }
  const startRead = observer.startRead!
  observer.isRepeating = () => true
  observer.beforeEffect = refuse
  observer.startRead = () => {
    const record = startRead()
    return (read, about) => {
      void record(read, about)
      return about?.hasEffects || about?.isWrite ? refuse() : undefined
    }
  }
}
