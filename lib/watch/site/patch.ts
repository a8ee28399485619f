import type { SitePages } from '../../build/site-pages.js'
import { confirmWriter } from '../../cache/writer-lock.js'
import { path } from '../../disk/node.js'
import type { Read } from '../../fetch/reads.js'
import { duePages, type ChangedReads } from '../../reuse/decide.js'
import { Packs } from '../../reuse/packs.js'
import type { SitePlan } from '../../reuse/plan.js'
import { sitesFolder, type PageRecord, type SiteState } from '../../reuse/state.js'
import { replaceFiles, siteFolder } from '../../site/output.js'
import type { SiteChange } from '../messages.js'
import type { Workbench } from './app.js'
import { pageChanges } from './page-changes.js'
import { renderDue } from './render.js'

// Most edits change what some pages say, and nothing else about the site. A patch renders those
// pages and replaces their files, in a time that hardly depends on the site's size.

/** With more pages, the site's size no longer matters. */
const MOST_PAGES = 500

export interface Patch extends SiteChange {
  added: Read[]
}

/** Whether the site's manifest, and every check that can fail, would come out as before. */
function fitsInPlace(
  { settings, renderer }: Workbench,
  state: SiteState,
  { fresh, table }: SitePages,
): boolean {
  const outline = ({ files, status, headers, links = [] }: PageRecord, targets: string[]): string =>
    JSON.stringify([
      [Object.keys(files), status, headers],
      settings.links === 'error' && links.map((position) => targets[position]),
    ])
  return (
    [...renderer.used.variables].every((name) => name in state.variables) &&
    [...renderer.used.installed].every((name) => name in state.installed) &&
    [...fresh].every(
      ([id, page]) =>
        // The site's 404 pages are made from others.
        !/\/(404|_not-found)$/.test(id) &&
        outline(page, table.links) === outline(state.pages[id]!, state.links ?? []),
    )
  )
}

/** Adds the pages to the state. The reads that they replace stay there until the next rebuild. */
function merge(state: SiteState, { fresh, table }: SitePages): void {
  state.isPatched = true
  const links = (state.links ??= [])
  const start = { reads: state.reads.length, memos: state.memos.length, links: links.length }
  const moved = (positions: number[]): number[] => positions.map((each) => each + start.reads)
  for (const read of table.reads) state.reads.push(read)
  for (const list of table.memos) state.memos.push(moved(list))
  for (const target of table.links) links.push(target)
  for (const [id, page] of fresh) {
    const { label, isHidden } = state.pages[id]!
    state.pages[id] = {
      ...{ ...page, label, isHidden },
      reads: moved(page.reads),
      memos: page.memos && [page.memos[0] + start.memos, page.memos[1]],
      links: page.links?.map((each) => each + start.links),
    }
  }
}

function write({ settings }: Workbench, plan: SitePlan, { fresh }: SitePages): string[] {
  const files = new Map<string, Buffer>()
  for (const [id, page] of fresh) {
    const earlier = plan.state!.pages[id]!
    for (const [name, blob] of Object.entries(earlier.isHidden ? {} : page.files))
      if (blob[0] !== earlier.files[name]![0]) files.set(name, plan.packs.read(blob)!)
  }
  confirmWriter(settings.root)
  replaceFiles(settings.outDir, plan.site.tenant, files)
  return [...files.keys()]
}

/** Updates `out/` and the state in memory. Undefined if the change takes a rebuild. */
export async function patchSite(
  bench: Workbench,
  state: SiteState,
  changed: ChangedReads,
): Promise<Patch | undefined> {
  const { settings, store, app } = bench
  const { site } = state
  const due = changed.size > 0 ? duePages(state, changed, app.code) : new Map()
  if (due.size === 0) return { written: [], removed: [], files: [], added: [] }
  if (due.size > MOST_PAGES) return undefined
  const pages = Object.fromEntries([...due.keys()].map((id: string) => [id, state.pages[id]!]))
  const plan: SitePlan = {
    ...{ site, due, listsChanged: false },
    state: { ...state, pages },
    changed: [...changed.keys()].map((position) => state.reads[position]!),
    packs: new Packs(store, path.join(sitesFolder(settings.root), site.tenant)),
    // Only kept pages are looked for in `out/`, and this plan has none.
    scan: {
      folder: siteFolder(settings.outDir, site.tenant),
      stampsFile: '',
      files: new Map(),
      digest: () => '',
    },
  }
  try {
    const build = await renderDue(bench, plan, true)
    const rendered = build.sites.get(site.tenant)!
    Object.assign(state, { routes: Object.fromEntries(build.routes), doubt: build.doubt })
    if (build.doubt || build.hasGaps || !fitsInPlace(bench, state, rendered)) return undefined
    const files = write(bench, plan, rendered)
    plan.packs.flush()
    merge(state, rendered)
    const after = Object.fromEntries(Object.keys(pages).map((id) => [id, state.pages[id]!]))
    return {
      ...pageChanges({ pages }, { site, pages: after }),
      files,
      added: rendered.table.reads,
    }
  } finally {
    plan.packs.close()
  }
}
