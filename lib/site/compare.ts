import { listFiles, readIfPossible } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { excusedLength } from './noise.js'
import { isSegmentFile, sameContent } from './same-content.js'

export interface Difference {
  file: string
  kind: 'missing' | 'extra' | 'different'
}

/** Where the payload may be that a segment file was cut from. */
function payloadsFor(segmentFile: string): string[] {
  const page = path.posix.dirname(segmentFile)
  return [`${page}.txt`, path.posix.join(page, 'index.txt')]
}

/** See `excusedLength`. The first folder has the file in question, and the others are from clean builds. */
export function excusedIn(folders: string[], file: string): number | undefined {
  for (const name of isSegmentFile(file) ? payloadsFor(file) : [file]) {
    const [kept, ...fresh] = folders.map((folder) => readIfPossible(path.join(folder, name)))
    if (!kept || fresh.includes(undefined)) continue
    const length = excusedLength(name, kept, fresh as Buffer[])
    // A segment file goes with its payload, whose characters are counted once.
    return name === file ? length : length ? 0 : undefined
  }
  return undefined
}

/** How a site's folder differs from the one expected. Payloads that only differ in order are equal. */
export function compareSites(actual: string, expected: string): Difference[] {
  const [has, wants] = [actual, expected].map((folder) => new Set(listFiles(folder))) as [
    Set<string>,
    Set<string>,
  ]
  const both = (name: string): [Buffer, Buffer] => [
    fs.readFileSync(path.join(actual, name)),
    fs.readFileSync(path.join(expected, name)),
  ]
  const isReordered = (segmentFile: string): boolean => {
    const payload = payloadsFor(segmentFile).find((name) => has.has(name) && wants.has(name))
    if (payload === undefined) return false
    const [a, b] = both(payload)
    return !a.equals(b) && sameContent(payload, a, b)
  }
  return [...new Set([...has, ...wants])].sort().flatMap((file): Difference[] => {
    if (!has.has(file) || !wants.has(file))
      return [{ file, kind: has.has(file) ? 'extra' : 'missing' }]
    const isSame = sameContent(file, ...both(file)) || (isSegmentFile(file) && isReordered(file))
    return isSame ? [] : [{ file, kind: 'different' }]
  })
}
