import { appendLine, LINE, readLines } from '../cache/journal.js'
import { discard, listFolder } from '../disk/files.js'
import { path } from '../disk/node.js'
import { hashOfView } from '../disk/path-hash.js'
import { parseRead, type FileRead } from '../fetch/reads.js'
import { environment } from '../process-state.js'

// The compiler keeps its loaders' results, and then doesn't run them. So what they read is noted in its
// cache's folder, and lasts exactly as long.

/** What loaders and plugins have read. */
export interface LoaderReads {
  files: FileRead[]
  variables: string[]
  /** Something that can't be followed, such as another program. */
  untracked?: string
}

/** Stands in the notes of a cache whose loaders read nothing. */
const NOTED = 'MULTITENANT_NOTED'

export const compilerCacheIn = (root: string): string =>
  path.join(root, '.next', 'cache', environment.TURBOPACK ? 'turbopack' : 'webpack')

const linesIn = (folder: string, kind: string): string[] => [...new Set(readLines(folder, kind))]

/** Undefined if they were not noted. */
export function readLoaderReads(folder: string): LoaderReads | undefined {
  const variables = linesIn(folder, LINE.variable)
  if (!variables.includes(NOTED)) return undefined
  const reads = linesIn(folder, LINE.read).map(parseRead)
  return {
    files: reads.filter((read) => read.kind === 'file'),
    variables: variables.filter((name) => name !== NOTED).sort(),
    untracked: reads.find((read) => read.kind === 'untracked')?.url,
  }
}

/** Empties the cache if it may hold a result that rests on something which the compiler doesn't follow. */
export function prepareCompilerCache(root: string, folder: string): void {
  const known = readLoaderReads(folder)
  const isOutdated = (read: FileRead): boolean =>
    !read.isDeclared && hashOfView(path.resolve(root, read.url), read) !== read.hash
  const isSound = known && !known.untracked && !known.files.some(isOutdated)
  const earlier = listFolder(folder).filter(({ name }) => name.endsWith('.journal'))
  if (!isSound) discard(folder)
  // One file in place of one for each process, and one line for each thing.
  const files = new Map(known?.files.map((read) => [JSON.stringify({ ...read, hash: '' }), read]))
  for (const read of isSound ? files.values() : [])
    appendLine(folder, LINE.read, JSON.stringify(read))
  for (const name of [...(isSound ? known.variables : []), NOTED])
    appendLine(folder, LINE.variable, name)
  for (const { name } of earlier) discard(path.join(folder, name))
}
