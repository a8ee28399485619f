import { isBuilding, managedRun } from '../cache/run.js'
import { uniqueName } from '../disk/hash.js'
import { invalidArgument, MultitenantError } from '../errors.js'
import { NameClaims } from '../site/conflicts.js'
import {
  describeListed,
  readListings,
  readListOptions,
  writeListing,
  type ListedPage,
  type Listing,
  type ListOptions,
} from '../render/lists.js'
import { placeholderParams, placeIn, type Placed } from '../site/route-pattern.js'
import { pageStem } from '../site/shape.js'
import { createTenantRegistry } from '../tenants/load.js'
import { findTenant } from '../tenants/registry.js'
import { currentRoute, withRootParams } from '../render/next-internals/context.js'

/** The tenant and locale that a page belongs to. */
export interface SiteParams {
  tenant: string
  locale: string
}

/** The two exports of a `force-static` route file. */
export interface StaticRoute {
  GET(
    request: Request,
    context: { params: Promise<Record<string, string | string[] | undefined>> },
  ): Promise<Response>
  generateStaticParams(): Promise<object[]>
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
    const items: unknown = await withRootParams({ ...site }, () => list({ ...site }))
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

function place(route: string, items: Item[]): (Placed & Pick<Item, 'label'>)[] {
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
function checkNames(listings: Listing[], { trailingSlash }: ListOptions): void {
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
 * returns the route's other params; without it, each gets one page. With `reuse: false`, its pages
 * are rendered in every build.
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
    const build = folder === undefined ? undefined : readListOptions(folder)
    const { route, isHandler = false } = currentRoute() ?? {}
    if (route !== undefined && !/^\/\[tenant\](\/\[locale\](\/|$)|(?!.*\[locale\]))/.test(route)) {
      throw invalidArgument(
        `staticParams is used in ${route}. Move that route under app/[tenant]/[locale], or app/[tenant] if it has no locale.`,
      )
    }
    const items = await listAll(list ?? (() => [{}]), build?.tenants, route)
    if (route === undefined) return items.map(({ values }) => values)
    const placed = place(route, items)
    const all = placed.map(({ params }) => params)
    if (folder === undefined || !build?.isExport) return all

    const pages: ListedPage[] = placed.map(({ id, exported, label }) => ({ id, exported, label }))
    // Each route writes before it reads, so of any two, one sees the other.
    writeListing(folder, name, { route, isHandler, mayReuse: options.reuse !== false, pages })
    checkNames(readListings(folder), build)
    return all.length > 0 ? all : [placeholderParams(route)]
  }
  return generate as () => Promise<(Params & SiteParams)[]>
}
