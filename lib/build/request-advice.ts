import { LINE, readLines } from '../cache/journal.js'
import type { Store } from '../cache/store.js'
import { projectAt, sourceOf } from '../fetch/project.js'
import type { Read } from '../fetch/reads.js'
import { presetFor } from '../fetch/versions/rules.js'
import type { PresetName } from '../tenants/types.js'

/** An origin that a version would spare. */
export interface Unversioned {
  origin: string
  /** Those that each build asks for again. */
  replies: number
  preset?: PresetName
}

/** What a build's summary says about the origins that it asked. */
export interface RequestAdvice {
  /** How many replies of 429 each origin gave. */
  throttled?: Record<string, number>
  unversioned?: Unversioned[]
}

const MANY_REPLIES = 20

function findUnversioned(root: string, reads: Read[]): Unversioned[] {
  const project = projectAt(root)
  const byOrigin = new Map<string, Pick<Unversioned, 'preset'> & { keys: Set<string> }>()
  for (const read of reads) {
    const isAsked =
      read.kind === 'stored' && read.life?.revalidate === 0 && /^https?:/i.test(read.url)
    const url = isAsked && URL.parse(read.url)
    if (!url || project.origins.get(url.origin)?.rule || sourceOf(project, read)) continue
    const { keys = new Set<string>(), preset = presetFor(url) } = byOrigin.get(url.origin) ?? {}
    byOrigin.set(url.origin, { keys: keys.add(read.key), preset })
  }
  return [...byOrigin]
    .map(([origin, { keys, preset }]) => ({ origin, replies: keys.size, preset }))
    .filter(({ replies, preset }) => preset || replies >= MANY_REPLIES)
}

export function adviseOnRequests({ run, runFolder }: Store, reads: Read[]): RequestAdvice {
  const throttled: Record<string, number> = {}
  for (const origin of readLines(runFolder, LINE.throttled))
    throttled[origin] = (throttled[origin] ?? 0) + 1
  const unversioned = findUnversioned(run.root, reads)
  return {
    throttled: Object.keys(throttled).length > 0 ? throttled : undefined,
    unversioned: unversioned.length > 0 ? unversioned : undefined,
  }
}
