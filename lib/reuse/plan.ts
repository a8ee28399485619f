import { setImmediate } from 'node:timers/promises'
import { joinShared } from '../cache/shared/join.js'
import { openStore, type Store } from '../cache/store.js'
import { fs, path } from '../disk/node.js'
import { mirrorOf, projectAt } from '../fetch/project.js'
import type { Read } from '../fetch/reads.js'
import { Packs } from './packs.js'
import { duePages, reasonForAll, wereListedTogether } from './decide.js'
import type { SiteShape } from '../site/shape.js'
import { findTenant } from '../tenants/registry.js'
import {
  readSiteState,
  sitesFolder,
  stateFile,
  type Blob,
  type Code,
  type Fingerprint,
  type Reason,
  type SiteState,
} from './state.js'
import type { Scan } from '../site/output.js'
import { scanSites } from './scan.js'
import type { Resting } from './resting.js'
import { hashVariable } from './fingerprint.js'
import { hashInstalled } from './installed.js'
import type { FileHasher } from './workspace.js'
import { memoize } from '../process-state.js'
import { Rechecker } from './recheck.js'
import type { Request, Settings } from '../site/settings.js'

/** One tenant's part in a build. */
export interface SitePlan {
  site: SiteShape
  scan: Scan
  packs: Packs
  state?: SiteState
  /** Why nothing can be reused, if nothing can. */
  reasonForAll?: Reason
  /** Otherwise, why each page that can't be reused can't. */
  due: Map<string, Reason>
  /** A route may list other pages than last time. */
  listsChanged: boolean
  /** The reads that give other content now. */
  changed: Read[]
}

/** The plans before any decision. The scan of `out/` may still be running. */
export interface Drafts {
  plans: Draft[]
  scans: Promise<Scan[]>
}

type Draft = Omit<SitePlan, 'scan'>

/** A page's file, from the kept store or else from `out/`. */
export function keptBytes({ packs, scan }: SitePlan, name: string, blob: Blob): Buffer | undefined {
  return (
    packs.read(blob) ??
    (scan.files.get(name) === blob[0] ? fs.readFileSync(path.join(scan.folder, name)) : undefined)
  )
}

/** Brings the tenants' sources up to date, side by side. */
export async function syncSources(root: string, tenants: string[]): Promise<void> {
  const project = projectAt(root)
  await joinShared(openStore())
  const needed = project.sources.all.filter((source) =>
    source.tenants.some((tenant) => tenants.includes(tenant)),
  )
  const results = await Promise.allSettled(needed.map((source) => mirrorOf(project, source)))
  for (const result of results) if (result.status === 'rejected') throw result.reason
}

function shapeOf({ root, registry, basePath, trailingSlash }: Settings, key: string): SiteShape {
  const isDraft = projectAt(root).sources.all.some(
    (each) => each.isDraft && each.tenants.includes(key),
  )
  const { tenant, market } = findTenant(registry, key)
  return {
    tenant: key,
    locales: market.locales,
    localePrefix: tenant.localePrefix ?? 'always',
    basePath,
    trailingSlash,
    isDraft: isDraft || undefined,
  }
}

export function draftPlan(
  settings: Settings,
  store: Store,
  { tenant, state, isFull }: { tenant: string; state?: SiteState; isFull?: boolean },
): Draft {
  const { root } = settings
  let cause: string | undefined
  if (isFull) cause = 'a full build was asked for'
  else if (!state)
    cause = fs.existsSync(stateFile(root, tenant)) ? 'the kept state was damaged' : 'first build'
  return {
    site: shapeOf(settings, tenant),
    packs: new Packs(store, path.join(sitesFolder(root), tenant)),
    state,
    reasonForAll: cause === undefined ? undefined : { cause },
    due: new Map(),
    listsChanged: true,
    changed: [],
  }
}

/** Syncs, and loads what the last build left, all at once. None of it needs the compiler. */
export async function openPlans(
  settings: Settings,
  request: Request,
  store: Store,
  tenants: string[],
  started?: Promise<Scan[]>,
): Promise<Drafts> {
  const sites = settings.isExport ? tenants : []
  const readAll = async (): Promise<Draft[]> => {
    const plans = []
    for (const tenant of sites) {
      // Between two, the sync's requests get a turn.
      await setImmediate()
      const state = readSiteState(settings.root, tenant)
      plans.push(draftPlan(settings, store, { tenant, state, isFull: request.isFull }))
    }
    return plans
  }
  const scans = started ?? scanSites(settings.root, request.outDir ?? settings.outDir, sites)
  scans.catch(() => {})
  const [, plans] = await Promise.all([syncSources(settings.root, tenants), readAll()])
  return { plans, scans }
}

/** A page is also due if one of its files is neither in `out/` nor kept. */
function withScan(plan: Draft, scan: Scan): SitePlan {
  for (const [id, { files }] of Object.entries(plan.reasonForAll ? {} : plan.state!.pages)) {
    const isLost = Object.entries(files).some(
      ([name, blob]) => scan.files.get(name) !== blob[0] && !plan.packs.has(blob),
    )
    if (isLost && !plan.due.has(id)) plan.due.set(id, { cause: 'its kept files were damaged' })
  }
  return { ...plan, scan }
}

interface Basis {
  fingerprint: Fingerprint
  /** Without it, the code is taken to be as each site last had it. */
  code?: Code
  hasher: FileHasher
  resting?: Resting
}

/** Settles which pages are due. */
export async function decide(
  { plans, scans }: Drafts,
  { fingerprint, code, hasher, resting }: Basis,
): Promise<SitePlan[]> {
  const rechecker = new Rechecker(projectAt(hasher.root))
  const hashes = new Map<string, string>()
  const installed = (name: string): string =>
    memoize(hashes, name, () => hashInstalled(hasher, name))
  const areListedAlike = wereListedTogether(
    plans.map(({ state }) => state),
    resting?.sites.length,
  )
  async function recheck(plan: Draft): Promise<void> {
    const { state, site } = plan
    if (!state) return
    const present = {
      site,
      fingerprint,
      code: code ?? state.code,
      variable: hashVariable,
      installed,
    }
    plan.reasonForAll ??= reasonForAll(state, present)
    if (plan.reasonForAll) return
    const isSameChunk = (name: string): boolean => state.code.lazy[name] === present.code.lazy[name]
    const changed = await rechecker.changedAmong(state.reads, isSameChunk)
    plan.due = duePages(state, changed, present.code)
    plan.listsChanged =
      !areListedAlike || (await rechecker.changedAmong(state.listReads, isSameChunk)).size > 0
    plan.changed = [...changed.keys()].map((position) => state.reads[position]!)
  }
  await Promise.all(plans.map(recheck))
  return (await scans).map((scan, index) => withScan(plans[index]!, scan))
}
