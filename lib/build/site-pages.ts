import { targetsOf } from '../checks/links.js'
import type { ClockRead, Read } from '../fetch/reads.js'
import type { Rendering } from '../render/renderer.js'
import { isTriedTime } from '../reuse/decide.js'
import { keptBytes, type SitePlan } from '../reuse/plan.js'
import { ReadTable } from '../reuse/read-table.js'
import { relinkFor, type Relink } from '../reuse/relink.js'
import { memoize } from '../process-state.js'
import type { Code, PageRecord, Reason } from '../reuse/state.js'
import { excusedLength } from '../site/noise.js'
import { firstDifference, isSegmentFile } from '../site/same-content.js'
import { NOT_FOUND, publicPath } from '../site/shape.js'
import { encodePath } from '../site/urls.js'
import { mediaIn } from './media.js'
import { publicFiles, type Rendered } from './page-files.js'
import type { SiteSummary } from './summary.js'

interface SideBySide {
  name: string
  /** The name, if its ending tells how the file is compared. */
  kind: string
  was: Buffer
  is: Buffer[]
}

const EMPTY = Buffer.alloc(0)

/** Gathers one site's pages in this build: the ones that are rendered, and the kept ones still listed. */
export class SitePages {
  readonly plan: SitePlan
  readonly table: ReadTable
  /** The causes for which pages were rendered, with their counts. */
  readonly causes: Record<string, number> = {}
  /** The kept pages that passed a spot check, each with how many characters were excused. */
  readonly checked = new Map<string, number>()
  /** The pages that were rendered. */
  readonly fresh = new Map<string, PageRecord>()
  /** See `decodedAliases`. */
  aliases = new Map<string, string>()
  private readonly kept = new Map<string, PageRecord>()
  private readonly relinks = new Map<string, Relink | undefined>()
  private hasTriedTimes?: boolean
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
  reasonFor(id: string, route: string): Reason | undefined {
    const { reasonForAll, due, state } = this.plan
    const page = state?.pages[id]
    return (
      reasonForAll ??
      due.get(id) ??
      (page?.route === route && page.alias === this.aliases.get(id) ? undefined : { cause: 'new' })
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

  /** For a kept page: why it has turned out to be due after all, if it has. */
  lateReasonFor(id: string): Reason | undefined {
    return this.plan.open?.reasonFor(this.kept.get(id)!)
  }

  /** For a kept page: whether that depends on a result that has yet to be worked out. */
  isWaiting(id: string): boolean {
    return !!this.plan.open?.openIn(this.kept.get(id)!).length
  }

  /** For a kept page: whether to render it, to work out such a result. */
  pick(id: string): boolean {
    return !!this.plan.open?.pick(this.kept.get(id)!)
  }

  drop(id: string): void {
    this.kept.delete(id)
    this.checked.delete(id)
  }

  add(page: Rendered, reason: Reason, { reads, memos, parts, cost }: Omit<Rendering, 'job'>): void {
    const { site, packs } = this.plan
    const { id, url, route, status, headers, isHandler } = page
    this.drop(id)
    if (id !== NOT_FOUND) this.causes[reason.cause] = (this.causes[reason.cause] ?? 0) + 1
    const at = encodePath(publicPath(site, id)).replace(/(?<=.)$/, site.trailingSlash ? '/' : '')
    const targets = page.links ? targetsOf(page.links, at, { site, hosts: this.hosts }) : []
    this.fresh.set(id, {
      route,
      url: url === encodePath(id) ? undefined : url,
      reads: this.table.add(reads, parts),
      memos: this.table.addMemos(memos, parts),
      files: Object.fromEntries(
        this.filesOf(page).map(([name, bytes]) => [name, packs.add(bytes)]),
      ),
      links: targets.length > 0 ? targets.map((target) => this.table.addLink(target)) : undefined,
      media: mediaIn(page),
      alias: this.aliases.get(id),
      status,
      headers,
      isHandler: isHandler || undefined,
      isNearLimit: page.content.isNearLimit || undefined,
      reason,
      renderedAt: this.renderedAt,
      cost,
    })
  }

  private filesOf(page: Rendered): [name: string, bytes: Buffer][] {
    const { site } = this.plan
    const id = this.aliases.get(page.id)
    return [...publicFiles(site, page), ...(id ? publicFiles(site, { ...page, id }) : [])]
  }

  addReads(id: string, reads: Read[]): void {
    const page = this.fresh.get(id)
    const texts = reads.map((read) => JSON.stringify(read))
    if (page) page.reads = [...new Set([...page.reads, ...this.table.add(texts)])]
  }

  /** Where a kept page took the exact time, if a trial cleared it of that. */
  triedTimesOf(id: string): ClockRead[] {
    const { reads, pages } = this.plan.state!
    this.hasTriedTimes ??= reads.some(isTriedTime)
    return this.hasTriedTimes
      ? pages[id]!.reads.map((position) => reads[position]!).filter(isTriedTime)
      : []
  }

  /** The files of the page as it stands, each with the same of these renderings. */
  private sideBySide(pages: Rendered[]): SideBySide[] {
    const { id, isHandler } = pages[0]!
    const record = this.fresh.get(id) ?? this.kept.get(id)!
    const files = pages.map((page) => new Map(this.filesOf(page)))
    const head = ({ status, headers }: PageRecord | Rendered): Buffer =>
      Buffer.from(`${status} ${JSON.stringify(headers ?? {})}`)
    const names = [...files[0]!.keys()].filter((name) => isHandler || !isSegmentFile(name))
    return [
      { name: 'its status and headers', kind: '', was: head(record), is: pages.map(head) },
      ...names.map((name) => ({
        name,
        kind: isHandler ? '' : name,
        was: (record.files[name] && keptBytes(this.plan, name, record.files[name])) ?? EMPTY,
        is: files.map((each) => each.get(name) ?? EMPTY),
      })),
    ]
  }

  /** How a new rendering differs from the page as it stands, if it does. */
  differenceFrom(page: Rendered): string | undefined {
    for (const { name, kind, was, is } of this.sideBySide([page])) {
      const difference = firstDifference(kind, was, is[0]!)
      if (difference) return `${name} ${difference}`
    }
    return undefined
  }

  /** Passes a kept page if it differs only where these renderings differ from one another. */
  excuse(pages: Rendered[]): boolean {
    let characters = 0
    for (const { kind, was, is } of this.sideBySide(pages))
      characters += excusedLength(kind, was, is) ?? NaN
    if (Number.isNaN(characters)) return false
    this.checked.set(pages[0]!.id, characters)
    return true
  }

  countChecks(): Pick<SiteSummary, 'checked' | 'excused'> {
    const lengths = [...this.checked.values()].filter(Boolean)
    const characters = lengths.reduce((sum, length) => sum + length, 0)
    return {
      checked: this.checked.size,
      ...(characters > 0 && { excused: { pages: lengths.length, characters } }),
    }
  }

  /** Whether there are as many as in the last build, and the kept ones have their files. */
  get areAllThere(): boolean {
    return (
      [...this.relinks.values()].every((each) => !each) &&
      this.kept.size + this.fresh.size === Object.keys(this.plan.state?.pages ?? {}).length
    )
  }

  /** Whether none was rendered, and nothing was learnt of them. */
  get areUntouched(): boolean {
    return !this.plan.state?.isPatched && this.fresh.size === 0 && !this.plan.open?.added.length
  }

  /** All of them, in the order of their IDs. */
  records(): Record<string, PageRecord> {
    const ids = [...this.kept.keys(), ...this.fresh.keys()].sort()
    return Object.fromEntries(
      ids.map((id) => [id, this.fresh.get(id) ?? this.table.carryPage(this.kept.get(id)!)]),
    )
  }
}
