import { digest } from '../disk/hash.js'
import { isSegmentFile, sameContent } from '../site/same-content.js'
import type { ListedPage } from '../render/lists.js'
import { provenMemoized } from '../reuse/decide.js'
import type { PageRecord, Reason } from '../reuse/state.js'
import { publicFiles, type Exported, type Rendered } from './exported.js'
import { keptBytes, type SitePlan } from '../reuse/plan.js'
import type { ReadTable, Recorded } from '../render/recorded.js'

/** One of a site's pages in this build. */
export interface Member {
  id: string
  route: string
  action: ListedPage['action']
  /** Why its route is always rendered, if it is. */
  always?: string
}

export interface Merged {
  pages: Record<string, PageRecord>
  /** The causes for which pages were rendered, with their counts. */
  causes: Record<string, number>
  checked: number
  /** Spot checks whose content differs from the kept copy. */
  mismatches: Member[]
  /** The names of reads that the spot checks showed to be memoized. */
  memoized: string[]
}

interface Sources {
  exported: Exported
  recorded: Recorded
  table: ReadTable
}

function passesCheck(
  plan: SitePlan,
  earlier: PageRecord,
  page: Rendered,
  files: [string, Buffer][],
): boolean {
  if (
    JSON.stringify([earlier.status, earlier.headers]) !==
    JSON.stringify([page.status, page.headers])
  )
    return false
  return files.every(([name, bytes]) => {
    const blob = earlier.files[name]
    if (blob?.[0] === digest(bytes) || (!page.isHandler && isSegmentFile(name))) return true
    const kept = blob && !page.isHandler && keptBytes(plan, name, blob)
    return kept && sameContent(name, kept, bytes)
  })
}

/** The site's pages: the ones just rendered, and the kept ones that are still listed. */
export function mergePages(
  plan: SitePlan,
  members: Member[],
  { exported, recorded, table }: Sources,
): Merged {
  const merged: Merged = { pages: {}, causes: {}, checked: 0, mismatches: [], memoized: [] }
  const renderedAt = new Date().toISOString()
  for (const member of members.sort((a, b) => (a.id < b.id ? -1 : 1))) {
    const { id, route, action, always } = member
    const earlier = plan.state?.pages[id]
    if (earlier && action === 'reuse') {
      merged.pages[id] = { ...earlier, reads: table.carry(earlier.reads) }
      continue
    }
    const page = exported.rendered.get(id)!
    const files = publicFiles(plan.site, page).map(([name, from]): [string, Buffer] => [
      name,
      exported.read(from),
    ])
    const reads = table.add(recorded.byPage.get(id))
    const keep = (): PageRecord['files'] =>
      Object.fromEntries(files.map(([name, bytes]) => [name, plan.packs.add(bytes)]))
    if (earlier && action === 'check') {
      merged.checked++
      if (!passesCheck(plan, earlier, page, files)) merged.mismatches.push(member)
      const isIdentical = files.every(([name, bytes]) => earlier.files[name]?.[0] === digest(bytes))
      const carried = table.carry(earlier.reads)
      merged.memoized.push(...provenMemoized(table.at(carried), table.at(reads)))
      // Its earlier reads stay: a memoized one may have gone to another page this time.
      merged.pages[id] = {
        ...earlier,
        reads: [...new Set([...carried, ...reads])],
        files: isIdentical ? earlier.files : keep(),
      }
      continue
    }
    const reason: Reason = plan.reasonForAll ?? plan.due.get(id) ?? { cause: always ?? 'new' }
    merged.causes[reason.cause] = (merged.causes[reason.cause] ?? 0) + 1
    merged.pages[id] = {
      route,
      reads,
      files: keep(),
      status: page.status,
      headers: page.headers,
      isHandler: page.isHandler || undefined,
      reason,
      renderedAt,
    }
  }
  return merged
}
