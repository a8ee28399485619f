import { listFiles, portablePath, readIfPossible, statIfPresent } from '../disk/files.js'
import { path } from '../disk/node.js'
import { invalidArgument, MultitenantError, TenantNotFoundError } from '../errors.js'
import type { ResponseGroup, SiteManifest } from '../site/manifest.js'
import { builtTenants, manifestFile, siteFolder } from '../site/output.js'
import { isSingle } from '../site/shape.js'
import { encodePath } from '../site/urls.js'
import { withoutPort } from '../tenants/hosts.js'
import { suggest } from '../tenants/suggest.js'

/** A tenant's folder in `out/`, with its manifest. */
export interface BuiltSite extends SiteManifest {
  folder: string
  /** When its build began. */
  builtAt: number
  /** What each Route Handler's file was answered with. */
  byFile: Map<string, ResponseGroup>
}

/** Rules for a host, which are not part of the site. */
export const RULE_FILES = ['_headers', '_redirects']

export function readBuiltSite(outDir: string, tenant: string): BuiltSite {
  const file = manifestFile(outDir, tenant)
  const folder = siteFolder(outDir, tenant)
  let manifest: SiteManifest | undefined
  try {
    manifest = JSON.parse(String(readIfPossible(file))) as SiteManifest
  } catch {
    // Reported below.
  }
  if (manifest?.version !== 1 || manifest.tenant !== tenant) {
    throw new MultitenantError(
      'MULTITENANT_NO_BUILD',
      `${file} is damaged, or from a later release. Build again.`,
    )
  }
  // Deploying an empty site would delete the live one.
  if (!manifest.notFound.every((page) => statIfPresent(path.join(folder, page.file)))) {
    throw new MultitenantError(
      'MULTITENANT_NO_BUILD',
      `${folder} is missing or incomplete. Build again.`,
    )
  }
  const byFile = new Map(
    manifest.responses.flatMap((group) => group.files.map((name) => [name, group])),
  )
  return { ...manifest, folder, byFile, builtAt: Math.round(statIfPresent(file)!.mtimeMs) }
}

/** The sites of the tenants named, or of all that are built. */
export function readBuiltSites(outDir: string, tenants?: string[]): BuiltSite[] {
  const built = builtTenants(outDir)
  if (built.length === 0)
    throw new MultitenantError(
      'MULTITENANT_NO_BUILD',
      `${outDir} holds no site. Run "next build" first, or name the folder with --out.`,
    )
  return [...new Set(tenants ?? built)].map((tenant) => {
    if (!built.includes(tenant))
      throw new TenantNotFoundError(`No site is built for "${tenant}". ${suggest(tenant, built)}`)
    return readBuiltSite(outDir, tenant)
  })
}

/** The same, if hosts can serve them as they are. */
export function readDeployableSites(outDir: string, tenants?: string[]): BuiltSite[] {
  const sites = readBuiltSites(outDir, tenants)
  const mounted = sites.find((site) => isSingle(site) && site.basePath)
  if (!mounted) return sites
  throw invalidArgument(
    `An app with a basePath and no tenants is exported as Next does it, without that folder. Copy ${portablePath('.', outDir)} to ${mounted.basePath} on your host, or add a tenant with "multitenant init --bare".`,
  )
}

export function siteFiles(site: BuiltSite): string[] {
  return listFiles(site.folder)
    .filter((name) => !RULE_FILES.includes(name))
    .sort()
}

/** The environment's domains, without ports. */
export function domainsOf(site: BuiltSite, environment: string): string[] {
  const patterns = Object.hasOwn(site.domains, environment) ? site.domains[environment]! : []
  return [...new Set(patterns.map(withoutPort))]
}

export const liveDomains = (site: BuiltSite): string[] => site.domains.production ?? []

export const noDomain = (environment: string): string =>
  `It has no domain in "${environment}". Add one to tenants.config.json and build again, or pass --environment.`

export function isPage(site: BuiltSite, file: string): boolean {
  return file.endsWith('.html') && !site.byFile.has(file)
}

/** The decoded path at which visitors get the file. */
export function pathOfFile(site: BuiltSite, file: string): string {
  return isPage(site, file) ? `/${file}`.replace(/(?<=\/)index\.html$|\.html$/, '') : `/${file}`
}

export function urlOfFile(site: BuiltSite, file: string): string {
  const at = pathOfFile(site, file)
  return encodePath(at) + (at.length > 1 && at.endsWith('/') ? '/' : '')
}
