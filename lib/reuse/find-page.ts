import { MultitenantError, TenantNotFoundError } from '../errors.js'
import { memoize } from '../process-state.js'
import { createTenantRegistry } from '../tenants/load.js'
import { hasNoTenants } from '../tenants/single-site.js'
import { ENVIRONMENTS } from '../tenants/types.js'
import { publicPath } from '../site/shape.js'
import { memosOf, readSiteState, tenantsWithState, withParts, type SiteState } from './state.js'
import { decodeOnce } from '../site/urls.js'

export interface FoundPage {
  id: string
  state: SiteState
}

function tenantAt(root: string, host: string): string {
  const registry = createTenantRegistry(undefined, { cwd: root })
  for (const environment of [...ENVIRONMENTS].reverse()) {
    const resolved = registry.resolveByHost(host, { environment })
    if (resolved) return resolved.tenantKey
  }
  throw new TenantNotFoundError(
    `No tenant has the domain ${host}. Give a path instead, with --tenant.`,
  )
}

/** The tenants' last builds. Throws if there is none. */
export function lastBuilds(root: string, tenants?: string[]): SiteState[] {
  const states = (tenants ?? tenantsWithState(root)).flatMap(
    (tenant) => readSiteState(root, tenant) ?? [],
  )
  if (states.length > 0) return states
  throw new MultitenantError(
    'MULTITENANT_NO_BUILD',
    `No build is on record${tenants ? ` for ${tenants.join(', ')}` : ''}. Run "next build" first.`,
  )
}

/** The last build's pages at a whole URL, or at a path in each tenant that has it. */
export function findPages(root: string, address: string, tenants?: string[]): FoundPage[] {
  const url = /^https?:\/\//i.test(address) ? URL.parse(address) : null
  const wanted = decodeOnce(`/${(url?.pathname ?? address).replace(/[?#].*/, '')}`)
    .replace(/\/+/g, '/')
    .replace(/\/$/, '')
  const states = lastBuilds(root, url && !hasNoTenants(root) ? [tenantAt(root, url.host)] : tenants)
  const found = states.flatMap((state) =>
    Object.entries(state.pages)
      .filter(
        ([id, { files }]) =>
          id === wanted || publicPath(state.site, id) === wanted || wanted.slice(1) in files,
      )
      .map(([id]) => ({ id, state })),
  )
  if (found.length > 0) return found
  throw new MultitenantError(
    'MULTITENANT_NO_BUILD',
    `The last build has no page at ${wanted || '/'}. Give the URL as a visitor sees it, such as /en-US/about.`,
  )
}

/** The last build's pages that depend on each entry, by its locale and key. */
export function pagesByEntry(root: string): Map<string, Set<string>> {
  const readers = new Map<string, Set<string>>()
  for (const state of lastBuilds(root))
    for (const [id, page] of Object.entries(state.pages))
      for (const position of withParts(state, [...page.reads, ...memosOf(state, page)])) {
        const read = state.reads[position]!
        if ('key' in read) memoize(readers, `${read.locale}/${read.key}`, () => new Set()).add(id)
      }
  return readers
}
