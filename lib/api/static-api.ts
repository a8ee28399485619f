import { isBuilding } from '../cache/run.js'
import { invalidArgument } from '../errors.js'
import { currentRoute } from '../render/next-internals/context.js'
import { staticParams, type StaticRoute } from '../routes/static-params.js'
import { sitePath, tenantUrl, type SiteLocation } from '../routes/url.js'
import { createTenantRegistry } from '../tenants/load.js'
import type { TenantRegistry } from '../tenants/types.js'
import { resourceCsv } from '../resources/csv.js'
import { openApiDocument } from './openapi.js'
import { idOf, inScope, present } from '../resources/present.js'
import {
  definitionOf,
  resourceError,
  type AnyResource,
  type Definition,
  type Loose,
  type ResourceContext,
} from '../resources/resource.js'

/** The second argument of `staticApi`. */
export interface StaticApiOptions {
  /** Such as `'v1'`, or `1` for the same. */
  version: string | number
  /** For the OpenAPI document. Default: from the tenant's label. */
  title?: string
  /** Added to every response. By default any origin may read them. */
  headers?: Record<string, string>
  /** Whether a site has this API. Default: every site. */
  when?(site: ResourceContext): boolean | Promise<boolean>
}

type Resources = readonly AnyResource[] | Record<string, AnyResource>

const DEFAULT_PAGE_SIZE = 100

const pageCount = (total: number, { pageSize = DEFAULT_PAGE_SIZE }: Definition): number =>
  Math.max(1, Math.ceil(total / pageSize))
const pageFile = (name: string, page: number): string =>
  page === 1 ? `${name}.json` : `${name}/page/${page}.json`

async function published(definition: Definition, context: ResourceContext): Promise<Loose[]> {
  return inScope(definition, await definition.list(context), context)
}

async function filesOf(definition: Definition, context: ResourceContext): Promise<string[]> {
  const { name, csv } = definition
  const records = await published(definition, context)
  const ids = records.map((record) => idOf(definition, record))
  const nested = ids.find((id) => id.includes('/'))
  if (nested)
    throw resourceError(
      name,
      `has the ID "${nested}". An ID is a file's name, so it can't hold a slash`,
    )
  const pages = Array.from({ length: pageCount(ids.length, definition) }, (_, index) =>
    pageFile(name, index + 1),
  )
  return [...pages, ...(csv ? [`${name}.csv`] : []), ...ids.map((id) => `${name}/${id}.json`)]
}

/** The params that put `api/<version>/<file>` under the locale, wherever the route file is. */
function paramsFor(
  route: string,
  version: string,
  file: string,
): Record<string, string | string[]> {
  const wanted = ['api', version, ...file.split('/')]
  const params: Record<string, string | string[]> = {}
  const segments = route.split('/').slice(3)
  for (const [index, segment] of segments.slice(0, 3).entries()) {
    const [, isRest, name] = /^\[+(\.\.\.)?(\w+)\]+$/.exec(segment) ?? []
    if (isRest) return { ...params, [name!]: wanted.slice(index) }
    if (name) params[name] = wanted[index]!
    else if (segment !== wanted[index]) break
  }
  throw invalidArgument(
    `staticApi for ${version} is used in ${route}. Move it to app/[tenant]/[locale]/api/${version}/[...path]/route.ts.`,
  )
}

interface Asked {
  context: ResourceContext
  init: ResponseInit
  /** The public path of another of this API's files. */
  linkTo(file: string): string
}

async function listResponse(
  definition: Definition,
  page: number,
  { context, init, linkTo }: Asked,
): Promise<Response | undefined> {
  const { name, pageSize = DEFAULT_PAGE_SIZE } = definition
  const records = await published(definition, context)
  const pages = pageCount(records.length, definition)
  if (page > pages) return undefined
  const link = (to: number): string | null =>
    to >= 1 && to <= pages ? linkTo(pageFile(name, to)) : null
  const data = await Promise.all(
    records
      .slice((page - 1) * pageSize, page * pageSize)
      .map((record) => present(definition, record, context)),
  )
  const links = {
    self: link(page),
    first: link(1),
    last: link(pages),
    prev: link(page - 1),
    next: link(page + 1),
  }
  return Response.json(
    { data, meta: { total: records.length, page, pages, pageSize }, links },
    init,
  )
}

async function resourceResponse(
  definition: Definition,
  rest: string,
  asked: Asked,
): Promise<Response | undefined> {
  const { context, init } = asked
  const page = rest === '.json' ? '1' : /^\/page\/([2-9]|[1-9]\d+)\.json$/.exec(rest)?.[1]
  if (page) return listResponse(definition, Number(page), asked)
  if (rest === '.csv' && definition.csv) {
    const records = await published(definition, context)
    return resourceCsv(
      definition,
      await Promise.all(records.map((record) => present(definition, record, context))),
      init,
    )
  }
  const id = /^\/([^/]+)\.json$/s.exec(rest)?.[1]
  const [record] =
    id === undefined ? [] : await inScope(definition, [await definition.find(id, context)], context)
  if (record && idOf(definition, record) === id)
    return Response.json({ data: await present(definition, record, context) }, init)
  if (id !== undefined && isBuilding())
    throw resourceError(
      definition.name,
      `lists "${id}" (${context.tenant}, ${context.locale}), but "find" does not return it. Make the two agree`,
    )
  return undefined
}

/** The `GET` and `generateStaticParams` of one `force-static` route file that serves all the resources. */
export function staticApi(resources: Resources, options: StaticApiOptions): StaticRoute {
  const version = typeof options?.version === 'number' ? `v${options.version}` : options?.version
  if (typeof version !== 'string' || !/^\w[\w.-]*$/.test(version))
    throw invalidArgument("staticApi needs a version, such as { version: 'v1' }.")
  const definitions = (Object.values(resources) as AnyResource[]).map(definitionOf)
  const twin = definitions.find(
    ({ name }, index) =>
      name === version || definitions.findIndex((other) => other.name === name) < index,
  )
  if (twin) throw resourceError(twin.name, `has a name that ${version} already uses. Rename it`)
  const init = { headers: { 'access-control-allow-origin': '*', ...options.headers } }
  let loaded: TenantRegistry | undefined

  const registryOf = (): TenantRegistry => (loaded ??= createTenantRegistry())
  const at = (locale: string, path: string): SiteLocation => ({
    locale,
    path: `/api/${version}${path}`,
    isFile: true,
  })
  const askedFor = (context: ResourceContext): Asked => ({
    context,
    init,
    linkTo: (file) => sitePath(registryOf(), context.tenant, at(context.locale, `/${file}`)),
  })

  async function respond(file: string, context: ResourceContext): Promise<Response | undefined> {
    if (options.when && !(await options.when(context))) return undefined
    const registry = registryOf()
    const { tenant, locale } = context
    if (file === 'openapi.json') {
      const title = options.title ?? `${registry.tenants[tenant]?.label || tenant} API`
      return Response.json(
        openApiDocument(definitions, {
          title,
          version,
          url: tenantUrl(registry, tenant, at(locale, '')),
        }),
        init,
      )
    }
    const definition = definitions.find(({ name }) => name === /^[\w-]+/.exec(file)?.[0])
    return (
      definition &&
      resourceResponse(definition, file.slice(definition.name.length), askedFor(context))
    )
  }

  return {
    generateStaticParams: staticParams(async (context) => {
      if (options.when && !(await options.when(context))) return []
      const route = currentRoute()?.route ?? `/[tenant]/[locale]/api/${version}/[...path]`
      const files = await Promise.all(definitions.map((each) => filesOf(each, context)))
      return ['openapi.json', ...files.flat()].map((file) => paramsFor(route, version, file))
    }),
    async GET(_, { params }) {
      const { tenant, locale, ...others } = await params
      const segments = Object.values(others).find(Array.isArray) ?? []
      const file = segments
        .slice(segments[0] === 'api' ? 2 : segments[0] === version ? 1 : 0)
        .join('/')
      const response = await respond(file, { tenant: String(tenant), locale: String(locale) })
      return (
        response ??
        Response.json(
          { error: { code: 'not_found', message: 'Not found.' } },
          { ...init, status: 404 },
        )
      )
    },
  }
}
