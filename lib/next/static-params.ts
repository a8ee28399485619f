import { warnOnce } from '../cache/journal.js'
import { isBuilding, managedRun } from '../cache/run.js'
import { uniqueName } from '../disk/hash.js'
import { invalidArgument, MultitenantError } from '../errors.js'
import { listingFor, observer } from '../fetch/reads.js'
import { NameClaims } from '../site/conflicts.js'
import {
  describeListed,
  readListings,
  readOrders,
  readReusable,
  writeListing,
  type ListedPage,
  type Listing,
  type Orders,
} from '../render/lists.js'
import { pickSpotChecks } from '../reuse/decide.js'
import { placeholderParams, placeIn, type Placed } from '../site/route-pattern.js'
import { pageStem } from '../site/shape.js'
import { createTenantRegistry } from '../tenants/load.js'
import { findTenant } from '../tenants/registry.js'
import { currentRoute } from '../render/next-internals.js'

/** The tenant and locale that a page belongs to. */
export interface SiteParams {
  tenant: string
  locale: string
}

type List<Params> = (site: SiteParams) => readonly Params[] | Promise<readonly Params[]>

interface Item {
  values: Record<string, unknown>
  label: string
}

async function listAll(
  list: List<object>,
  tenants: string[] | undefined,
  route: string | undefined,
): Promise<Item[]> {
  const registry = createTenantRegistry()
  const sites = (tenants ?? Object.keys(registry.tenants)).flatMap((tenant) => {
    const { locales } = findTenant(registry, tenant).market
    return (route === undefined || route.includes('[locale]') ? locales : locales.slice(0, 1)).map(
      (locale) => ({ tenant, locale }),
    )
  })
  const lists = sites.map(async (site) => {
    const items: unknown = await listingFor.run(site.tenant, list, { ...site })
    if (!Array.isArray(items))
      throw invalidArgument(
        `The function given to staticParams in ${route} must return a list, such as [{ slug: 'about' }].`,
      )
    return items.map((item: object, index) => ({
      values: { ...item, ...site },
      label: `item ${index + 1}, ${JSON.stringify(item)?.slice(0, 160)},`,
    }))
  })
  return (await Promise.all(lists)).flat()
}

function place(route: string, items: Item[]): (Placed & { label: string })[] {
  const problems: string[] = []
  const placed = items.flatMap(({ values, label }) => {
    const result = placeIn(route, values)
    if (typeof result !== 'string') return { ...result, label }
    problems.push(`  ${label} in ${String(values.tenant)}, ${String(values.locale)}: ${result}`)
    return []
  })
  if (problems.length === 0) return placed
  throw new MultitenantError(
    'MULTITENANT_INVALID_PATH',
    `${route} can't make a page of:\n${problems.slice(0, 20).join('\n')}\nChange these slugs, or leave the entries out. Export staticParams from pages and Route Handlers, not layouts.`,
  )
}

/** Next would drop one of two equal URLs in silence, and crash on a file and folder with one name. */
function checkNames(listings: Listing[], { trailingSlash }: Orders): void {
  type Owner = [route: string, page: ListedPage]
  const describe = ([route, page]: Owner): string => describeListed(route, page)
  const urls = new NameClaims<Owner>(describe)
  const files = new NameClaims<Owner>(describe)
  for (const { route, isHandler, pages } of listings) {
    for (const page of pages) {
      const owner: Owner = [route, page]
      urls.url(page.id, owner)
      const stem = `/${pageStem(page.exported, trailingSlash)}`
      for (const name of isHandler ? [page.exported] : [`${stem}.html`, `${stem}.txt`])
        files.file(name, owner)
      if (!isHandler) files.folder(page.exported, owner)
    }
  }
}

/**
 * Makes a route's `generateStaticParams`. `list` is called once for each tenant and locale, and
 * returns the route's other params; without it, each gets one page. In a build, pages whose data
 * hasn't changed are left out and reused, unless `reuse` is false.
 */
export function staticParams<Params extends object = object>(
  list?: List<Params>,
  options: { reuse?: boolean } = {},
): () => Promise<(Params & SiteParams)[]> {
  if (list !== undefined && typeof list !== 'function')
    throw invalidArgument(
      'staticParams takes a function first. For options alone, write staticParams(undefined, options).',
    )

  const name = uniqueName()

  async function generate(): Promise<object[]> {
    const folder = isBuilding() ? managedRun()?.folder : undefined
    const orders = folder === undefined ? undefined : readOrders(folder)
    const { route, isHandler = false } = currentRoute() ?? {}
    if (route !== undefined && !/^\/\[tenant\](\/\[locale\](\/|$)|(?!.*\[locale\]))/.test(route)) {
      throw invalidArgument(
        `staticParams is used in ${route}. Move that route under app/[tenant]/[locale], or app/[tenant] if it has no locale.`,
      )
    }
    const items = await listAll(list ?? (() => [{}]), orders?.tenants, route)
    if (folder !== undefined && orders?.isExport && (route === undefined || !observer.onRead)) {
      warnOnce(
        folder,
        "This version of Next doesn't show which page reads what, so every page is rendered. Update multitenant-prerender.",
      )
    }
    if (route === undefined) return items.map(({ values }) => values)
    const placed = place(route, items)
    if (folder === undefined || !orders?.isExport) return placed.map(({ params }) => params)

    const mayReuse = options.reuse !== false && observer.onRead !== undefined
    const reusable = mayReuse ? readReusable(folder, route) : new Set<string>()
    const checks = new Set(
      pickSpotChecks(
        placed.filter(({ id }) => reusable.has(id)),
        orders.spotChecks,
        orders.round,
      ),
    )
    const pages = placed.map((page): ListedPage => {
      const { id, exported, label } = page
      return {
        id,
        exported,
        label,
        action: checks.has(page) ? 'check' : reusable.has(id) ? 'reuse' : 'render',
      }
    })
    // Each route writes before it reads, so of any two, one sees the other.
    writeListing(folder, name, { route, isHandler, mayReuse, pages })
    checkNames(readListings(folder), orders)
    const due = placed.filter((_, index) => pages[index]!.action !== 'reuse')
    return due.length > 0 ? due.map(({ params }) => params) : [placeholderParams(route)]
  }
  return generate as () => Promise<(Params & SiteParams)[]>
}
