import { hashInstalled } from '../cache/file-hasher.js'
import { entryMark } from '../cache/journal.js'
import { homeFolder } from '../cache/layout.js'
import { hostOf, isForeign } from '../checks/links.js'
import { discard, listFolder, statIfPresent } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { hashOfPath } from '../disk/path-hash.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { mirrorOf, projectAt } from '../fetch/project.js'
import { restsOnParts, type Read } from '../fetch/reads.js'
import { Rechecker } from '../fetch/recheck.js'
import { manifestFile, type Scan } from '../site/output.js'
import { hashVariable } from '../render/variables.js'
import { areSameInputs, type CompilerInputs } from './compiler-inputs.js'
import { distrustsARoute, needsAttention } from './decide.js'
import { digestOfFiles } from './scan.js'
import { hashOf, siteFiles, storedFiles } from './site-content.js'
import type { Basis } from './plan.js'
import { allReads, pageCount, stateFile, warningsOf, type SiteState } from './state.js'

// A digest of the last build, by which the next one can tell which sites it needn't open. It is scratch.

/** What of the cache a site's state rests on. */
export interface InUse {
  /** Its entries, as journals name them, joined. */
  marks: string
  assets: string[]
}

export interface RestingSite extends InUse, Pick<SiteState, 'variables' | 'installed'> {
  tenant: string
  pages: number
  files: string
  manifest: string
  warnings: string[]
  /** Its pages link to other tenants' sites, so it rests only if those do. */
  linksOut: boolean
  /** The state of each mirror that answered its pages. */
  mirrors: Record<string, string>
  /** All their other reads. Absent if there are too many. */
  reads?: Read[]
}

interface Digest extends Pick<SiteState, 'fingerprint' | 'listReads'> {
  inputs: CompilerInputs
  sites: RestingSite[]
  cache: string
}

/** The sites whose pages have nothing to do in this build. Their lists' reads are checked too. */
export interface Resting {
  sites: RestingSite[]
  listReads: Read[]
}

export const NONE_RESTING: Resting = { sites: [], listReads: [] }

/** With more reads than this to check anyway, the digest saves little. */
const MOST_READS = 1000

const fileIn = (root: string): string => path.join(homeFolder(root), 'resting.json')

/** Changes when an entry is removed, or a state is written. */
function stampOfCache(root: string, tenants: string[]): string {
  const locales = path.join(homeFolder(root), 'locales')
  const paths = [
    ...listFolder(locales).map(({ name }) => path.join(locales, name)),
    ...tenants.map((tenant) => stateFile(root, tenant)),
  ]
  return digest(paths.map((each) => each + statIfPresent(each)?.ctimeMs).join())
}

async function statesOfMirrors(root: string, keys: Set<string>): Promise<Record<string, string>> {
  const project = projectAt(root)
  const states = project.sources.all
    .filter(({ key }) => keys.has(key))
    .map(async (source) => {
      const mirror = await mirrorOf(project, source)
      return [source.key, mirror?.stateOf(mirror.everything) ?? ''] as const
    })
  return Object.fromEntries(await Promise.all(states))
}

function filesOf(state: SiteState): string {
  const files = siteFiles(state)
  const names = [...files.keys()].sort()
  return digestOfFiles({
    names: names.join('\0'),
    hashes: names.map((name) => hashOf(files.get(name)!)).join(),
  })
}

export function inUseBy(state: SiteState): InUse {
  const marks = allReads(state).flatMap((read) =>
    'key' in read ? entryMark(read.locale, read.key) : [],
  )
  const lists = [state.manifest, ...(state.additions ? [state.additions.given] : [])]
  return { marks: marks.join(), assets: [...lists, ...storedFiles(state).map(([, hash]) => hash)] }
}

/** `scan` is given if this build left the site's files as they were. `hosts` are the tenants'. */
export async function toRestingSite(
  root: string,
  state: SiteState,
  scan: Scan | undefined,
  hosts: Map<string, string>,
): Promise<RestingSite> {
  const { site, manifest, variables, installed } = state
  // The cache's stamp and the mirrors' states stand for these.
  const isCovered = (read: Read): boolean =>
    (read.kind === 'local' || restsOnParts(read)) && read.cacheDir === undefined
  const reads = state.reads.filter((read) => !isCovered(read))
  const keys = new Set(state.reads.map((read) => (read.kind === 'local' ? read.space : '')))
  const mayRest = reads.length <= MOST_READS && !needsAttention(state)
  return {
    ...inUseBy(state),
    ...{ tenant: site.tenant, pages: pageCount(state), manifest, variables, installed },
    warnings: warningsOf(state),
    linksOut: !!state.links?.some((target) => isForeign(target) && hosts.has(hostOf(target))),
    files: scan?.digest() ?? filesOf(state),
    mirrors: await statesOfMirrors(root, keys),
    reads: mayRest ? reads : undefined,
  }
}

/** Call it when the states are saved. `sites` has one for each of them, and the resting ones. */
export function writeDigest(
  root: string,
  states: SiteState[],
  { sites, listReads }: Resting,
): void {
  discard(fileIn(root))
  const { inputs, fingerprint, build } = states[0] ?? {}
  if (!inputs || states.some((state) => state.doubt || distrustsARoute(state))) return
  const { tenants } = build!
  const order = new Map(tenants.map((tenant, index) => [tenant, index]))
  const last: Digest = {
    inputs,
    fingerprint: fingerprint!,
    sites: sites.toSorted((a, b) => order.get(a.tenant)! - order.get(b.tenant)!),
    listReads,
    cache: stampOfCache(root, tenants),
  }
  try {
    writeSealed(fileIn(root), last)
  } catch {
    // The next build reads the states.
  }
}

const isSame = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b)

/** The sites for which everything is as the digest has it. Their folders are still to be checked. */
export async function findResting(tenants: string[], basis: Basis): Promise<Resting> {
  const { fingerprint, hasher } = basis
  const { root } = hasher
  const last = readSealed<Digest>(fileIn(root))
  if (!last?.inputs) return NONE_RESTING
  const { sites, inputs, listReads } = last
  const isSameBuild =
    isSame([sites.map(({ tenant }) => tenant), last.fingerprint], [tenants, fingerprint]) &&
    last.cache === stampOfCache(root, tenants) &&
    areSameInputs(inputs, basis.inputs) &&
    Object.entries(merged(sites, 'variables')).every(
      ([name, hash]) => hashVariable(name) === hash,
    ) &&
    Object.entries(merged(sites, 'installed')).every(
      ([name, hash]) => hashInstalled(hasher, name) === hash,
    )
  const rechecker = new Rechecker(projectAt(root))
  const areSame = async (reads: Read[]): Promise<boolean> =>
    (await rechecker.changedAmong(reads)).size === 0
  if (!isSameBuild || !(await areSame(listReads))) return NONE_RESTING
  const verdicts = await Promise.all(
    sites.map(
      async ({ mirrors, reads }) =>
        reads !== undefined &&
        isSame(mirrors, await statesOfMirrors(root, new Set(Object.keys(mirrors)))) &&
        areSame(reads),
    ),
  )
  const areAllSame = verdicts.every(Boolean)
  return {
    sites: sites.filter(({ linksOut }, index) => areAllSame || (verdicts[index] && !linksOut)),
    listReads,
  }
}

function merged(sites: RestingSite[], part: 'variables' | 'installed'): Record<string, string> {
  return Object.assign({}, ...sites.map((site) => site[part])) as Record<string, string>
}

/** Whether the site's folder and manifest are as the digest has them. */
export function isInPlace(
  { tenant, files, manifest }: RestingSite,
  scan: Scan,
  outDir: string,
): boolean {
  return scan.digest() === files && hashOfPath(manifestFile(outDir, tenant)) === manifest
}
