import type { FileHasher } from '../cache/file-hasher.js'
import type { CodeRead } from '../fetch/reads.js'
import { CHANGED, CODE_CHANGED, type Found, type Reason } from '../fetch/recheck.js'
import type { JsonText } from '../views/parsed.js'
import { isUntouchedBy } from '../views/touched.js'
import type { RouteModules } from './route-modules.js'
import type { Code } from './state.js'

/** What a compile knows beyond its hashes. */
export interface CodeChanges {
  /** The app's JSON files, by their reads' `url`. */
  data: Map<string, JsonText>
  /** By route, or a read's `url`: its files that differ from those of the compile before. */
  edited: Map<string, string[]>
}

const MOST_NAMED = 3

/** The hashes of the app's own files in its server code. */
export function hashSources({ sources }: RouteModules, hasher: FileHasher): Record<string, string> {
  const files = new Set([...sources.values()].flatMap((some) => [...some]))
  return Object.fromEntries([...files].map((file) => [file, hasher.hash([file]).slice(0, 8)]))
}

export function findCodeChanges(
  { data, sources }: RouteModules,
  [was, is]: [Record<string, string> | undefined, Record<string, string>],
): CodeChanges {
  const edited = [...(was ? sources : [])].map(
    ([name, files]) => [name, [...files].filter((file) => was![file] !== is[file]).sort()] as const,
  )
  return { data, edited: new Map(edited) }
}

/** For a route, or a read's `url`. */
export function codeReason(name: string, changes: CodeChanges | undefined): Reason {
  const files = changes?.edited.get(name) ?? []
  const more = files.length > MOST_NAMED ? ` and ${files.length - MOST_NAMED} more` : ''
  const detail = files.slice(0, MOST_NAMED).join(', ') + more
  return detail ? { ...CODE_CHANGED, detail } : CODE_CHANGED
}

export function changeInCode(
  { url, touched }: CodeRead,
  [was, is]: [Code, Code],
  changes: CodeChanges | undefined,
): Found {
  if (was.lazy[url] === is.lazy[url]) return undefined
  const json = changes?.data.get(url)
  if (!json) return codeReason(url, changes)
  return touched && isUntouchedBy(touched, json) ? undefined : CHANGED
}
