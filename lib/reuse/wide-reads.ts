import { decodeEntry } from '../cache/entry.js'
import { locateCache } from '../cache/invalidate.js'
import { entryFile } from '../cache/layout.js'
import { readIfPossible } from '../disk/files.js'
import { MARKDOWN } from '../disk/names.js'
import { fs, path } from '../disk/node.js'
import { isValue, type Read } from '../fetch/reads.js'
import { CODE_CHANGED } from '../fetch/recheck.js'
import { jsonOf } from '../fetch/stored.js'
import { memoize } from '../process-state.js'
import type { JsonText } from '../views/parsed.js'
import { fieldsIn, type Touched } from '../views/touched.js'
import { costliest, whyNever, type Advice } from './costs.js'
import { nameOfRead } from './read-names.js'
import { memosOf, type SiteState } from './state.js'

/** A read, and how many pages depend on some of it. Its `fix` is empty if there is nothing to mend. */
export interface WideRead extends Advice {
  kind: Read['kind']
  url: string
  name: string
  tenants: string[]
  pages: number
  /** What its readers have touched, if none of them took it whole. */
  fields?: string[]
}

interface Readers {
  read: Read
  tenants: Set<string>
  pages: number
  shapes: Map<string, Touched>
  isWhole?: boolean
  isMemoized?: boolean
}

/** A smaller reply has little that a page could leave out. */
const SMALL = 2000
/** So many pages may all show one document, as in their locales. */
const FEW = 3
const MOST_SHAPES = 20
const MOST_FIELDS = 12

function jsonNow(read: Read): JsonText | undefined {
  if (!('key' in read)) return undefined
  const bytes = readIfPossible(entryFile(locateCache(read), read.locale, read.key))
  const entry = bytes && decodeEntry(bytes, read)
  return entry && jsonOf(entry)
}

function adviceOn({ read, shapes, isWhole, isMemoized }: Readers): Advice & { fields?: string[] } {
  if (read.kind === 'clock')
    return {
      cause: `They fall due at ${new Date(read.until).toISOString()}.`,
      fix: 'Show the date in the browser instead.',
    }
  const json = jsonNow(read)
  if (!isWhole) {
    const some = json ? [...shapes.values()].slice(0, MOST_SHAPES) : []
    const fields = [...new Set(some.flatMap((touched) => fieldsIn(touched, json!)))]
    const named = fields.slice(0, MOST_FIELDS).join(', ') + (fields[MOST_FIELDS] ? ', …' : '')
    const cause = `Each depends only on the parts that it touched${named && `: ${named}`}.`
    return { cause, fix: '', fields }
  }
  if (isMemoized)
    return {
      cause: 'The app keeps its result, so any later page may have used it.',
      fix: "Read it in each page that needs it: with React's cache, or a client for each page.",
    }
  if (isValue(read))
    return {
      cause: 'Each of these pages uses it, and is rendered only if it comes out different.',
      fix: 'Return no more than the pages show.',
    }
  const isLarge = read.kind === 'code' || (json?.text.length ?? 0) > SMALL
  return {
    cause: 'Each of these pages takes all of it.',
    fix: isLarge
      ? 'Select only the fields that are shown, or take just those from cachedFetch or response.json(). Text, a copy and a prop of a client component all count whole.'
      : '',
  }
}

/** The reads that the most pages depend on, with those that can be mended first. */
export function findWideReads(states: SiteState[], most: number): WideRead[] {
  const all = new Map<string, Readers>()
  for (const state of states) {
    const memoized = new Set(state.memos.flat())
    for (const page of Object.values(state.pages)) {
      const positions = [...page.reads, ...memosOf(state, page)]
      const counted = new Set<Readers>()
      for (const position of whyNever(state, page, positions) ? [] : positions) {
        const read = state.reads[position]!
        const isCode = read.kind === 'code' && !/^(?!the ).*\.json$/.test(read.url)
        // These change with a push, not with a publish.
        if (read.kind === 'random' || read.kind === 'config' || isCode) continue
        const readers = memoize(all, 'key' in read ? read.key : read.url, (): Readers => ({
          read,
          ...{ tenants: new Set(), pages: 0, shapes: new Map() },
        }))
        const touched = 'touched' in read ? read.touched : undefined
        if (touched) readers.shapes.set(touched.shape, touched)
        readers.isWhole ||= !touched
        readers.isMemoized ||= !touched && memoized.has(position)
        readers.tenants.add(state.site.tenant)
        if (!counted.has(readers) && counted.add(readers)) readers.pages++
      }
    }
  }
  const wide = costliest(all).filter(({ pages }) => pages > 1)
  return [
    ...wide.filter(({ isWhole }) => isWhole).slice(0, most * 5),
    ...wide.filter(({ isWhole }) => !isWhole).slice(0, most),
  ]
    .map((readers) => {
      const { read, tenants, pages } = readers
      const { kind, url } = read
      return {
        kind,
        url,
        name: nameOfRead(read),
        tenants: [...tenants],
        pages,
        ...adviceOn(readers),
      }
    })
    .sort((a, b) => Number(!a.fix) - Number(!b.fix) || b.pages - a.pages)
    .slice(0, most)
}

/** The pages of a route that were last rendered because its code holds a document that changed. */
export interface WideEdit extends Advice {
  route: string
  pages: number
}

/** The content tools that can load a document on demand, by package. */
const LAZY_SETTINGS = {
  'fumadocs-mdx': "Set async: true in the collection's docs, and await page.data.load().",
}
const ON_DEMAND =
  'Import each document where it is shown, as in await import(`./posts/${slug}.mdx`).'

export function findWideEdits(root: string, states: SiteState[]): WideEdit[] {
  const [, fix = ON_DEMAND] =
    Object.entries(LAZY_SETTINGS).find(([name]) =>
      fs.existsSync(path.join(root, 'node_modules', name)),
    ) ?? []
  const found = new Map<string, WideEdit>()
  for (const { route, reason } of states.flatMap(({ pages }) => Object.values(pages))) {
    const file = reason.detail?.split(/, | and /).find((each) => MARKDOWN.test(each))
    if (reason.cause !== CODE_CHANGED.cause || !file || file.startsWith('the import')) continue
    const cause = `${file} changed, and the code loads it for each of them.`
    memoize(found, route + file, () => ({ route, pages: 0, cause, fix })).pages++
  }
  return costliest(found).filter(({ pages }) => pages > FEW)
}
