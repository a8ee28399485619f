import { fileNameProblem } from '../disk/names.js'
import { MultitenantError } from '../errors.js'
import type { AppPath } from '../render/next-internals/export.js'
import type { Job } from '../render/renderer.js'
import type { SitePlan } from '../reuse/plan.js'
import { PLACEHOLDER } from '../site/route-pattern.js'
import { tenantOf } from '../site/shape.js'
import { decodeOnce } from '../site/urls.js'
import type { TenantRegistry } from '../tenants/types.js'

/** The tenant whose page this is, or the empty name if every site gets it. */
export function ownerOf(
  { tenants }: TenantRegistry,
  { id, route }: { id: string; route: string },
): string {
  const tenant = tenantOf(id)
  if (Object.hasOwn(tenants, tenant)) return tenant
  // Next writes an icon under dynamic segments once, with `-` for each.
  if (!route.startsWith('/[tenant]') || tenant === '-') return ''
  throw new MultitenantError(
    'MULTITENANT_INVALID_PATH',
    `${route} lists ${id}, but "${tenant}" is not a tenant. Use staticParams, which adds the tenant itself.`,
  )
}

/** The pages that the routes have just listed, for the tenants in this build. */
export function listedJobs(registry: TenantRegistry, plans: SitePlan[], paths: AppPath[]): Job[] {
  if (plans.length === 0) return []
  const built = new Set(['', ...plans.map(({ site }) => site.tenant)])
  return paths.flatMap(({ route, url }) => {
    const id = decodeOnce(url)
    if (id.includes(PLACEHOLDER)) return []
    const names = id === '/' ? [] : id.split('/').slice(1)
    const problem = names.map((name) => fileNameProblem(name, process.platform)).find(Boolean)
    if (problem)
      throw new MultitenantError(
        'MULTITENANT_INVALID_PATH',
        `${route} can't make a page of ${JSON.stringify(id)}: ${problem}. Change that slug, or leave it out.`,
      )
    const tenant = ownerOf(registry, { id, route })
    return built.has(tenant) ? { id, url, route, tenant } : []
  })
}

/** The last build's pages, for when no list has changed. */
export function keptJobs(plans: SitePlan[]): Job[] {
  const jobs: Job[] = []
  for (const [index, { site, state }] of plans.entries()) {
    for (const id in state!.pages) {
      const { route, url } = state!.pages[id]!
      if (tenantOf(id) === site.tenant) jobs.push({ id, url, route, tenant: site.tenant })
      else if (index === 0) jobs.push({ id, url, route, tenant: '' })
    }
  }
  return jobs
}
