import { homeFolder } from '../cache/layout.js'
import { discard, listFolder, statIfPresent } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { hashOfPath } from '../disk/path-hash.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { mirrorOf, projectAt } from '../fetch/project.js'
import type { Read } from '../fetch/reads.js'
import { manifestFile, type Scan } from '../site/output.js'
import { hashVariable } from './fingerprint.js'
import { hashInstalled } from './installed.js'
import { Rechecker } from './recheck.js'
import { digestOfFiles } from './scan.js'
import type { FileHasher } from './sources.js'
import { allReads, pageCount, stateFile, type Fingerprint, type SiteState } from './state.js'

/** A digest of the last build, by which the next one can tell that it has nothing to do. It is scratch. */
export interface Settled extends Pick<SiteState, 'fingerprint' | 'variables' | 'installed'> {
  sources: NonNullable<SiteState['sources']>
  sites: { tenant: string; pages: number; files: string; manifest: string }[]
  /** The state of each mirror that answered. */
  mirrors: Record<string, string>
  /** All other reads. */
  reads: Read[]
  /** The cache entries in use, as journals name them. */
  marks: string
  cache: string
}

/** With more reads than this to check anyway, the digest saves little. */
const MOST_READS = 1000

const fileIn = (root: string): string => path.join(homeFolder(root), 'settled.json')

/** Changes when an entry is removed, or a state is written. */
function stampOfCache(root: string, tenants: string[]): string {
  const locales = path.join(homeFolder(root), 'locales')
  const paths = [
    ...listFolder(locales).map(({ name }) => path.join(locales, name)),
    ...tenants.map((tenant) => stateFile(root, tenant)),
  ]
  return digest(paths.map((each) => each + statIfPresent(each)?.ctimeMs).join())
}

async function statesOfMirrors(root: string, keys: string[]): Promise<Record<string, string>> {
  const project = projectAt(root)
  const states = project.sources.all
    .filter(({ key }) => keys.includes(key))
    .map(async (source) => {
      const mirror = await mirrorOf(project, source)
      return [source.key, mirror?.stateOf(mirror.everything) ?? ''] as const
    })
  return Object.fromEntries(await Promise.all(states))
}

function filesOf({ assets, pages }: SiteState): string {
  const hashes = new Map(Object.entries(assets))
  for (const { files, isHidden } of Object.values(pages))
    if (!isHidden) for (const name in files) hashes.set(name, files[name]![0])
  const names = [...hashes.keys()].sort()
  return digestOfFiles({
    names: names.join('\0'),
    hashes: names.map((name) => hashes.get(name)).join(),
  })
}

export const readSettled = (root: string): Settled | undefined => readSealed(fileIn(root))

/** Call it when the states are saved. `untouched` are the tenants whose files this build left as they were. */
export async function writeSettled(
  root: string,
  states: SiteState[],
  extra: { marks: string[]; untouched: Map<string, Scan> },
): Promise<void> {
  discard(fileIn(root))
  const [first] = states
  const all = states.flatMap(allReads)
  const isLocal = (read: Read): boolean => read.kind === 'local' && read.cacheDir === undefined
  const reads = all.filter((read) => !isLocal(read))
  if (
    !first?.sources ||
    reads.length > MOST_READS ||
    states.some((state) => state.isNeverSettled || state.hasGaps || state.doubt)
  )
    return
  const keys = new Set(all.map((read) => (read.kind === 'local' ? read.space : '')))
  const sites = states.map((state) => {
    const { tenant } = state.site
    return {
      tenant,
      pages: pageCount(state),
      files: extra.untouched.get(tenant)?.digest() ?? filesOf(state),
      manifest: state.manifest,
    }
  })
  const settled: Settled = {
    sources: first.sources,
    fingerprint: first.fingerprint,
    variables: Object.assign(
      {},
      ...states.map(({ variables }) => variables),
    ) as Settled['variables'],
    installed: Object.assign(
      {},
      ...states.map(({ installed }) => installed),
    ) as Settled['installed'],
    sites,
    mirrors: await statesOfMirrors(root, [...keys]),
    reads,
    marks: extra.marks.join(),
    cache: stampOfCache(
      root,
      sites.map(({ tenant }) => tenant),
    ),
  }
  try {
    writeSealed(fileIn(root), settled)
  } catch {
    // The next build reads the states.
  }
}

interface Present {
  tenants: string[]
  outDir: string
  workspace: string
  fingerprint: Fingerprint
  hasher: FileHasher
  scans: Promise<Scan[]>
}

/** Whether everything is as the digest has it. */
export async function isStillSettled(
  settled: Settled,
  { tenants, outDir, workspace, fingerprint, hasher, scans }: Present,
): Promise<boolean> {
  const { root } = hasher
  const { sites, sources, mirrors, reads } = settled
  const isSame = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b)
  return (
    isSame(
      [sites.map(({ tenant }) => tenant), sources.workspace, settled.fingerprint],
      [tenants, workspace, fingerprint],
    ) &&
    settled.cache === stampOfCache(root, tenants) &&
    isSame(mirrors, await statesOfMirrors(root, Object.keys(mirrors))) &&
    hasher.hash(sources.dependencies) === sources.installed &&
    Object.entries(settled.variables).every(([name, hash]) => hashVariable(name) === hash) &&
    Object.entries(settled.installed).every(
      ([name, hash]) => hashInstalled(hasher, name) === hash,
    ) &&
    (await new Rechecker(projectAt(root)).changedAmong(reads, () => true)).size === 0 &&
    isSame(
      (await scans).map((scan, index) => [
        scan.digest(),
        hashOfPath(manifestFile(outDir, tenants[index]!)),
      ]),
      sites.map(({ files, manifest }) => [files, manifest]),
    )
  )
}
