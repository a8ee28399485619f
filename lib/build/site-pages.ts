import { targetsOf } from '../checks/links.js'
import type { Rendering } from '../render/renderer.js'
import { keptBytes, type SitePlan } from '../reuse/plan.js'
import { ReadTable } from '../reuse/read-table.js'
import { relinkFor, type Relink } from '../reuse/relink.js'
import { memoize } from '../process-state.js'
import type { Code, PageRecord, Reason } from '../reuse/state.js'
import { firstDifference, isSegmentFile } from '../site/same-content.js'
import { NOT_FOUND, publicPath } from '../site/shape.js'
import { encodePath } from '../site/urls.js'
import { publicFiles, type Rendered } from './page-files.js'

/** Gathers one site's pages in this build: the ones that are rendered, and the kept ones still listed. */
export class SitePages {
  readonly plan: SitePlan
  readonly table: ReadTable
  /** The causes for which pages were rendered, with their counts. */
  readonly causes: Record<string, number> = {}
  /** The kept pages that passed a spot check. */
  readonly checked = new Set<string>()
  /** The pages that were rendered. */
  readonly fresh = new Map<string, PageRecord>()
  private readonly kept = new Map<string, PageRecord>()
  private readonly relinks = new Map<string, Relink | undefined>()
  private readonly code: Code
  private readonly hosts: Map<string, string>
  private readonly renderedAt = new Date().toISOString()

  constructor(plan: SitePlan, code: Code, hosts: Map<string, string>) {
    this.hosts = hosts
    this.code = code
    this.plan = plan
    this.table = new ReadTable(plan.state)
  }

  /** Why this page can't be reused, if it can't. */
  reasonFor(id: string, route: string, content: string | undefined): Reason | undefined {
    const { reasonForAll, due, state } = this.plan
    const page = state?.pages[id]
    const reason =
      reasonForAll ?? due.get(id) ?? (page?.route === route ? undefined : { cause: 'new' })
    return (
      reason ??
      (page!.content === content ? undefined : { cause: 'content changed', detail: 'its list' })
    )
  }

  /** Keeps a page, with the names that the browser's files have now. Returns false if that can't be done. */
  keep(id: string): boolean {
    const { state, packs } = this.plan
    const page = state!.pages[id]!
    const { route, isHandler = false } = page
    const relink = memoize(this.relinks, route, () =>
      relinkFor(state!.code, this.code, { route, isHandler }),
    )
    if (relink && page.isNearLimit) return false
    const files = relink ? { ...page.files } : page.files
    for (const [name, blob] of relink ? Object.entries(files) : []) {
      const kept = keptBytes(this.plan, name, blob)
      const bytes = kept && Buffer.from(kept)
      if (!bytes || !relink!(name, bytes)) return false
      if (!bytes.equals(kept)) files[name] = packs.add(bytes)
    }
    this.kept.set(id, relink ? { ...page, files } : page)
    return true
  }

  drop(id: string): void {
    this.kept.delete(id)
    this.checked.delete(id)
  }

  add(page: Rendered, reason: Reason, { reads, memos }: Pick<Rendering, 'reads' | 'memos'>): void {
    const { site, packs } = this.plan
    const { id, url, route, status, headers, isHandler } = page
    this.drop(id)
    if (id !== NOT_FOUND) this.causes[reason.cause] = (this.causes[reason.cause] ?? 0) + 1
    const at = encodePath(publicPath(site, id)).replace(/(?<=.)$/, site.trailingSlash ? '/' : '')
    const targets = page.links ? targetsOf(page.links, at, { site, hosts: this.hosts }) : []
    this.fresh.set(id, {
      route,
      url: url === encodePath(id) ? undefined : url,
      reads: this.table.add(reads),
      memos: this.table.addMemos(memos),
      files: Object.fromEntries(
        publicFiles(site, page).map(([name, bytes]) => [name, packs.add(bytes)]),
      ),
      links: targets.length > 0 ? targets.map((target) => this.table.addLink(target)) : undefined,
      content: page.listed,
      status,
      headers,
      isHandler: isHandler || undefined,
      isNearLimit: page.content.isNearLimit || undefined,
      reason,
      renderedAt: this.renderedAt,
    })
  }

  /** How a new rendering differs from the kept page, if it does. */
  differenceFrom(page: Rendered): string | undefined {
    const earlier = this.kept.get(page.id)!
    const [was, is] = [earlier, page].map(
      ({ status, headers }) => `${status} ${JSON.stringify(headers ?? {})}`,
    )
    if (was !== is) return `its status and headers were ${was}, and are ${is}`
    for (const [name, bytes] of publicFiles(this.plan.site, page)) {
      if (!page.isHandler && isSegmentFile(name)) continue
      const blob = earlier.files[name]
      const kept = (blob && keptBytes(this.plan, name, blob)) ?? Buffer.alloc(0)
      const difference = firstDifference(page.isHandler ? '' : name, kept, bytes)
      if (difference) return `${name} ${difference}`
    }
    return undefined
  }

  /** Whether they are exactly the last build's pages. */
  get isUntouched(): boolean {
    return (
      !this.plan.state?.isPatched &&
      this.fresh.size === 0 &&
      [...this.relinks.values()].every((each) => !each) &&
      this.kept.size === Object.keys(this.plan.state?.pages ?? {}).length
    )
  }

  /** All of them, in the order of their IDs. */
  records(): Record<string, PageRecord> {
    const ids = [...this.kept.keys(), ...this.fresh.keys()].sort()
    return Object.fromEntries(
      ids.map((id) => [id, this.fresh.get(id) ?? this.table.carryPage(this.kept.get(id)!)]),
    )
  }
}
