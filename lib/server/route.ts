import type { Schema } from '../resources/schema.js'
import { invalidArgument } from '../errors.js'
import { DEFAULT_BODY_LIMIT, errorResponse } from '../http/incoming.js'
import { findTenant } from '../tenants/registry.js'
import { runWithTenantScopeAsync } from '../tenants/scope.js'
import type { ResolvedTenant, TenantRegistry } from '../tenants/types.js'
import { addCorsHeaders, checkCors, type CorsOptions } from './cors.js'
import { readParams } from './params.js'
import { domainTenantResolver, type TenantResolver } from './resolvers.js'
import { respond, type ResponseOptions } from './respond.js'
import { RouteError } from './route-error.js'

/** What a route's policy, hooks and handler are given. */
export interface RouteContext<Params = Record<string, unknown>> {
  /** Its body has been read into `params`. */
  request: Request
  tenant: ResolvedTenant
  /** The route's `[locale]`, or else the market's. */
  locale: string
  params: Params
}

type Awaitable<T> = T | Promise<T>

/** The second argument of `tenantRoute`. */
export interface RouteDefinition<Params = Record<string, unknown>> extends ResponseOptions {
  /** Default: by the config's domains. */
  resolver?: TenantResolver
  /** Checks the merged path, query and body. */
  params?: Schema<Params>
  /** Who may call it: those for whom this returns `true`, or `'public'`. */
  policy: 'public' | ((context: RouteContext<NoInfer<Params>>) => Awaitable<boolean>)
  handler(context: RouteContext<NoInfer<Params>>): unknown
  /** Runs after the policy. A `Response` from it is the answer. */
  before?(context: RouteContext<NoInfer<Params>>): Awaitable<Response | void>
  /** Runs once a permitted request has its response. A `Response` from it replaces that. */
  after?(response: Response, context: RouteContext<NoInfer<Params>>): Awaitable<Response | void>
  /** For preflights, also export the route as `OPTIONS`. */
  cors?: CorsOptions
  /** Default: 1 MB. */
  maxBodyBytes?: number
}

type PathParams = Record<string, string | string[] | undefined>

function toErrorResponse(error: unknown): Response {
  // Next steers by throwing: for a redirect, or to stop a prerender.
  const digest = (error as { digest?: unknown } | null)?.digest
  const known = typeof digest === 'string' && digest.endsWith(';404') ? new RouteError(404) : error
  if (known instanceof RouteError)
    return errorResponse(known.status, known.code, known.message, { issues: known.issues })
  if (typeof digest === 'string' && /^[A-Z_]{6}/.test(digest)) throw error
  console.error(error)
  return errorResponse(500, 'internal', 'Something went wrong.')
}

/** A Route Handler that runs one fixed path: tenant, params, policy, handler, resource, response. */
export function tenantRoute<Params = Record<string, unknown>>(
  registry: TenantRegistry,
  route: RouteDefinition<Params>,
): (request: Request, context: { params: Promise<PathParams> }) => Promise<Response> {
  const { policy, cors, resolver = domainTenantResolver(registry) } = route
  if (policy !== 'public' && typeof policy !== 'function')
    throw invalidArgument(
      "tenantRoute needs a policy: a function that says who may call it, or 'public'.",
    )
  if (typeof route.handler !== 'function') throw invalidArgument('tenantRoute needs a handler.')
  if (route.resource && route.as && !['json', 'csv', 'empty'].includes(route.as))
    throw invalidArgument(`A resource can be sent as 'json' or 'csv', not '${route.as}'.`)
  checkCors(cors)

  async function run(
    request: Request,
    tenant: ResolvedTenant,
    path: PathParams,
  ): Promise<Response> {
    const { market } = findTenant(registry, tenant.tenantKey)
    const { tenant: inPath = tenant.tenantKey, locale = market.locale, ...others } = path
    if (
      inPath !== tenant.tenantKey ||
      typeof locale !== 'string' ||
      !market.locales.includes(locale)
    )
      throw new RouteError(404)
    if (request.method === 'OPTIONS') return new Response(null, { status: 204 })
    const params = (await readParams(request, others, {
      schema: route.params,
      limit: route.maxBodyBytes ?? DEFAULT_BODY_LIMIT,
    })) as Params
    const context = { request, tenant, locale, params }
    if (policy !== 'public' && (await policy(context)) !== true) throw new RouteError(403)
    const early = await route.before?.(context)
    const response =
      early instanceof Response
        ? early
        : await respond(await route.handler(context), route, { tenant: tenant.tenantKey, locale })
    const late = await route.after?.(response, context)
    return late instanceof Response ? late : response
  }

  return async (request, context) => {
    let tenant: ResolvedTenant | null = null
    let response: Response
    try {
      const resolved = (tenant = await resolver(request))
      if (!resolved) throw new RouteError(404)
      response = await runWithTenantScopeAsync(
        { tenantKey: resolved.tenantKey, resolved },
        async () => run(request, resolved, (await context?.params) ?? {}),
      )
    } catch (error) {
      response = toErrorResponse(error)
    }
    if (!cors) return response
    // A copy, since the headers of a fetched response or a redirect can't be changed.
    const copy = new Response(response.body, response)
    addCorsHeaders(copy.headers, request, cors, tenant)
    return copy
  }
}
