import { appendLine, LINE, readLines } from '../../cache/journal.js'
import type { Reply } from '../../http/reply.js'
import type { HttpRequest } from '../../http/request.js'
import { bodyHash } from '../seen.js'
import { requestOf, type RequestTemplate } from '../template.js'

// The replies that came under one value of a version. If it misses no change, each still comes the same.

export interface Sample {
  /** Without secrets. */
  url: string
  key: string
  template: RequestTemplate
  hash: string
  size: number
}

export const hashOfReply = ({ status, text }: Reply, ignore: string[]): string =>
  bodyHash({ status, text }, ignore)

export function noteSample(folder: string, sample: Sample): void {
  appendLine(folder, LINE.read, JSON.stringify(sample))
}

/** Every other turn is the largest reply's, since a list shows most changes. The rest go round. */
export function chooseSample(
  folder: string,
  turn: number,
): (Sample & { request: HttpRequest }) | undefined {
  const noted = readLines(folder, LINE.read).map((line) => JSON.parse(line) as Sample)
  const [largest, ...others] = [...new Map(noted.map((each) => [each.key, each])).values()].sort(
    (a, b) => b.size - a.size || (a.key < b.key ? -1 : 1),
  )
  const sample = (turn % 2 === 1 && others[(turn >> 1) % others.length]) || largest
  const request = sample && requestOf({ request: sample.template, key: sample.key })
  return request && { ...sample, request }
}
