import { hashInstalled, type FileHasher } from '../cache/file-hasher.js'
import { joinShared } from '../cache/shared/join.js'
import { openStore, type Store } from '../cache/store.js'
import { fs, path } from '../disk/node.js'
import { mirrorOf, projectAt } from '../fetch/project.js'
import type { CodeRead, Read } from '../fetch/reads.js'
import { isSparedByValue, Rechecker, type Found } from '../fetch/recheck.js'
import { changeInCode, type CodeChanges } from './code-changes.js'
import { areSameInputs, type CompilerInputs } from './compiler-inputs.js'
import { Packs } from './packs.js'
import { distrustsARoute, duePages, reasonForAll, wereListedTogether } from './decide.js'
import type { SiteShape } from '../site/shape.js'
import { findTenant } from '../tenants/registry.js'
import {
  sitesFolder,
  stateFile,
  type Blob,
  type Code,
  type Fingerprint,
  type Reason,
  type SiteState,
} from './state.js'
import type { Scan } from '../site/output.js'
import type { Resting } from './resting.js'
import { hashVariable } from '../render/variables.js'
import { memoize } from '../process-state.js'
import { currentRequest, type Settings } from '../site/settings.js'
import { OpenReads } from './open-reads.js'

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
  /** Decides on the pages whose results must be worked out again. */
  open?: OpenReads
  /** A route may list other pages than last time. */
  listsChanged: boolean
  /** The reads that give other content now. */
  changed: Read[]
  /** Set if `state` has only the due pages, which are to take their places in this whole one. */
  patchOf?: SiteState
}

/** A plan before any decision. The scan of its folder may still be running. */
export type Draft = Omit<SitePlan, 'scan'> & { scan: Promise<Scan> }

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
  { tenant, state, scan }: Pick<Draft, 'state' | 'scan'> & { tenant: string },
): Draft {
  const { root } = settings
  let cause: string | undefined
  if (currentRequest().isFull) cause = 'a full build was asked for'
  else if (!state)
    cause = fs.existsSync(stateFile(root, tenant)) ? 'the kept state was damaged' : 'first build'
  return {
    site: shapeOf(settings, tenant),
    packs: new Packs(store, path.join(sitesFolder(root), tenant)),
    state,
    scan,
    reasonForAll: cause === undefined ? undefined : { cause },
    due: new Map(),
    listsChanged: true,
    changed: [],
  }
}

/** A page is also due if one of its files is neither in `out/` nor kept. */
async function withScan(plan: Draft): Promise<SitePlan> {
  const scan = await plan.scan
  const pages = plan.reasonForAll || plan.patchOf ? {} : plan.state!.pages
  for (const id in pages) {
    const { files } = pages[id]!
    for (const name in files) {
      const isLost = scan.files.get(name) !== files[name]![0] && !plan.packs.has(files[name]!)
      if (isLost && !plan.due.has(id)) plan.due.set(id, { cause: 'its kept files were damaged' })
    }
  }
  return { ...plan, scan }
}

/** How things stand for every site of a build. */
export interface Basis {
  fingerprint: Fingerprint
  code: Code
  /** Absent if the app is the kept one. */
  changes?: CodeChanges
  inputs?: CompilerInputs
  hasher: FileHasher
}

/** Settles which pages are due. */
export async function decide(
  plans: Draft[],
  { fingerprint, code, changes, inputs, hasher }: Basis,
  resting: Resting,
): Promise<SitePlan[]> {
  const rechecker = new Rechecker(projectAt(hasher.root))
  const hashes = new Map<string, string>()
  const installed = (name: string): string =>
    memoize(hashes, name, () => hashInstalled(hasher, name))
  const areListedAlike = wereListedTogether(
    plans.map(({ state }) => state),
    resting.sites.length,
  )
  async function recheck(plan: Draft): Promise<void> {
    const { state, site } = plan
    if (!state || plan.patchOf) return
    const present = {
      site,
      fingerprint,
      code,
      changes,
      variable: hashVariable,
      installed,
    }
    plan.reasonForAll ??= reasonForAll(state, present)
    if (plan.reasonForAll) return
    const inCode = (read: CodeRead): Found => changeInCode(read, [state.code, code], changes)
    const changed = await rechecker.changedAmong(state.reads, inCode)
    plan.open = new OpenReads(state, changed, isSparedByValue)
    plan.due = duePages(state, plan.open.changed, code, changes)
    plan.listsChanged =
      !areListedAlike ||
      !areSameInputs(state.inputs, inputs) ||
      distrustsARoute(state) ||
      (await rechecker.changedAmong(state.listReads, inCode)).size > 0
    plan.changed = [...changed.keys()].map((position) => state.reads[position]!)
  }
  await Promise.all(plans.map(recheck))
  return Promise.all(plans.map(withScan))
}
