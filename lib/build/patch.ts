import type { Read } from '../fetch/reads.js'
import { distrustsARoute } from '../reuse/decide.js'
import type { SiteState } from '../reuse/state.js'
import { replaceFiles } from '../site/write-output.js'
import { inPlaceOf, keepsOutline } from './outline.js'
import type { PageBuild } from './page-build.js'
import type { Planned } from './pipeline.js'
import type { SitePages } from './site-pages.js'

// A patch replaces the files of pages that keep their outline, in a time that hardly depends on the site's size.

export interface Patch {
  /** The ones that were written. */
  files: string[]
  added: Read[]
}

/** The change reaches further than the pages that were rendered. Nothing was written. */
export class NotAPatch extends Error {}

function fitsInPlace({ settings }: Planned, { used }: PageBuild, rendered: SitePages): boolean {
  const state = rendered.plan.patchOf!
  return (
    [...used.variables].every((name) => name in state.variables) &&
    [...used.installed].every((name) => name in state.installed) &&
    keepsOutline(settings, rendered, state)
  )
}

/** Adds the pages to the state. The reads that they replace stay there until it is next made whole. */
function merge(state: SiteState, { fresh, table }: SitePages): void {
  state.isPatched = true
  const links = (state.links ??= [])
  const start = { reads: state.reads.length, memos: state.memos.length, links: links.length }
  const moved = (positions: number[]): number[] => positions.map((each) => each + start.reads)
  for (const read of table.reads) state.reads.push(read)
  for (const [position, parts] of Object.entries(table.parts))
    (state.parts ??= {})[Number(position) + start.reads] = moved(parts)
  for (const list of table.memos) state.memos.push(moved(list))
  for (const target of table.links) links.push(target)
  for (const [id, page] of fresh) {
    state.pages[id] = {
      ...inPlaceOf(state.pages[id]!, page),
      reads: moved(page.reads),
      memos: page.memos && [page.memos[0] + start.memos, page.memos[1]],
      links: page.links?.map((each) => each + start.links),
    }
  }
}

function changedFiles({ fresh, plan }: SitePages): Map<string, Buffer> {
  const files = new Map<string, Buffer>()
  for (const [id, page] of fresh) {
    const earlier = plan.state!.pages[id]!
    for (const [name, blob] of Object.entries(earlier.isHidden ? {} : page.files))
      if (blob[0] !== earlier.files[name]![0]) files.set(name, plan.packs.read(blob)!)
  }
  return files
}

/** Updates `out/`, and the one site's state in memory. */
export function patch(planned: Planned, pages: PageBuild): Patch {
  const { site, packs, patchOf, open } = planned.plans[0]!
  const rendered = pages.sites.get(site.tenant)!
  const state = Object.assign(patchOf!, {
    routes: Object.fromEntries(pages.routes),
    doubt: pages.doubt,
  })
  const isLeftDue = (id: string): boolean =>
    !rendered.fresh.has(id) &&
    !!(open!.reasonFor(state.pages[id]!) ?? open!.openIn(state.pages[id]!).length)
  // A result that came out different may have more readers than the patch was given.
  const reachesFurther = Object.keys(state.pages).some(isLeftDue)
  if (
    reachesFurther ||
    state.doubt ||
    distrustsARoute(state) ||
    !fitsInPlace(planned, pages, rendered)
  )
    throw new NotAPatch()
  const files = changedFiles(rendered)
  replaceFiles(planned.settings.outDir, site.tenant, files)
  packs.flush()
  merge(state, rendered)
  return { files: [...files.keys()], added: [...rendered.table.reads, ...open!.added] }
}
