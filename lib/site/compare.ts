import { listFiles } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { isSegmentFile, sameContent } from './same-content.js'

export interface Difference {
  file: string
  kind: 'missing' | 'extra' | 'different'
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
    const page = path.posix.dirname(segmentFile)
    const payload = [`${page}.txt`, path.posix.join(page, 'index.txt')].find(
      (name) => has.has(name) && wants.has(name),
    )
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
