import { listFolder, remove, writeAtomic } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { SINGLE_SITE } from '../tenants/types.js'

const MANIFESTS = '.manifests'
export const STAGING = '.staging'
/**
 * All of a single site's `out/` is published, and a failed build empties most of `.next`. Each place
 * is used only while those before it can't be written.
 */
const SINGLE_MANIFESTS = [
  '.next/cache/multitenant/manifest.json',
  'node_modules/.cache/multitenant/manifest.json',
  '.next/multitenant-manifest',
]

export function siteFolder(outDir: string, tenant: string): string {
  return tenant === SINGLE_SITE ? outDir : path.join(outDir, tenant)
}

export function manifestFile(outDir: string, tenant: string): string {
  if (tenant !== SINGLE_SITE) return path.join(outDir, MANIFESTS, `${tenant}.json`)
  return path.resolve(
    SINGLE_MANIFESTS.findLast((file) => fs.existsSync(file)) ?? SINGLE_MANIFESTS[0]!,
  )
}

export function writeSingleManifest(manifest: Buffer, [file, ...spares] = SINGLE_MANIFESTS): void {
  try {
    writeAtomic(file!, manifest)
    spares.forEach(remove)
  } catch (error) {
    if (spares.length === 0) throw error
    writeSingleManifest(manifest, spares)
  }
}

/** Equal sites have equal manifests, so it is the file's time that tells a deploy how old the build is. */
export function dateManifest(outDir: string, tenant: string, builtAt: number): void {
  try {
    fs.utimesSync(manifestFile(outDir, tenant), builtAt / 1000, builtAt / 1000)
  } catch {
    // Only a file's owner may, and the time of its last write is near enough.
  }
}

export function builtTenants(outDir: string): string[] {
  if (!isOutputFolder(outDir))
    return [manifestFile(outDir, SINGLE_SITE), outDir].every(fs.existsSync) ? [SINGLE_SITE] : []
  return listFolder(path.join(outDir, MANIFESTS))
    .flatMap(({ name }) => /^(\w.*)\.json$/.exec(name)?.[1] ?? [])
    .sort()
}

export function isOutputFolder(folder: string): boolean {
  return fs.existsSync(path.join(folder, MANIFESTS))
}

/** What a tenant's folder really holds. */
export interface Scan {
  folder: string
  stampsFile: string
  /** Hashes by name. */
  readonly files: Map<string, string>
  /** Of all those names and hashes. */
  digest(): string
}
