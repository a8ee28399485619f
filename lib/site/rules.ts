import { domainRules } from '../tenants/hosts.js'
import {
  isHeaderName,
  isHeaderValue,
  parseSource,
  sourceProblem,
  type SourcePattern,
} from '../tenants/source-pattern.js'
import type { HeaderRule, Redirect, TenantRegistry } from '../tenants/types.js'
import type { SiteShape } from './shape.js'
import { encodeLoosely, encodePath } from './urls.js'

/**
 * Rules in a form that every host shares. A `source` is a percent-encoded path with no final slash,
 * in which a segment `:name` stands for any one segment and a last segment `*` for one or more.
 */
export interface RedirectRule {
  source: string
  /** Percent-encoded. May hold the source's `:name`s, and `:splat` for its `*`. */
  destination: string
  status: number
}

export interface HeadersRule {
  source: string
  /** By lower-case name. A later rule overrides an earlier one. */
  headers: Record<string, string>
}

interface Conditions {
  basePath?: false
  has?: { type: string; value?: string }[]
  missing?: { type: string; value?: string }[]
}

/** What `redirects()` and `headers()` in the Next config returned. */
export interface ConfigRules {
  redirects: (Redirect & Conditions)[]
  headers: (HeaderRule & Conditions)[]
}

export function isRedirect(status: number): boolean {
  return [301, 302, 303, 307, 308].includes(status)
}

/** A literal path as a source. `*` and `:` are encoded, so no text can become a pattern. */
export function literalSource(decodedPath: string): string {
  return encodePath(decodedPath).replaceAll('*', '%2A')
}

/** A literal URL as a destination, in which nothing reads as a parameter. */
export function literalDestination(url: string): string {
  const [, origin = '', rest = ''] = /^([a-z]+:\/\/[^/?#]*)?(.*)$/is.exec(encodeLoosely(url)) ?? []
  return origin + rest.replaceAll(':', '%3A')
}

/** `:splat` stands for the `*`, so a user's parameter can't keep that name. */
const parameter = (name: string): string => `:${name.replace(/^splat_*$/, '$&_')}`

/** The sources for a pattern: `/docs/:rest*` needs one for `/docs` and one for all below it. */
function sourcesOf(
  { segments, rest }: SourcePattern,
  basePath: string,
): { source: string; hasRest: boolean }[] {
  const path =
    basePath +
    segments
      .map((segment) =>
        typeof segment === 'string' ? literalSource(segment) : `/${parameter(segment.name)}`,
      )
      .join('')
  const exact = { source: path || '/', hasRest: false }
  if (!rest) return [exact]
  return [...(rest.isOptional ? [exact] : []), { source: `${path}/*`, hasRest: true }]
}

function destinationOf(destination: string, pattern: SourcePattern, hasRest: boolean): string {
  const [, origin = '', path = ''] =
    /^(https?:\/\/[^/?#]*)?(.*)$/s.exec(encodeLoosely(destination)) ?? []
  const filled = path.replace(/(\/?):(\w*)([*+]?)/g, (text, slash: string, name: string) => {
    if (name === pattern.rest?.name) return hasRest ? `${slash}:splat` : ''
    const isParameter = pattern.segments.some(
      (segment) => typeof segment !== 'string' && segment.name === name,
    )
    return isParameter ? slash + parameter(name) : text.replace(':', '%3A')
  })
  return origin + (origin || filled.startsWith('/') ? filled : `/${filled}`)
}

/** A pasted source may have a combining accent, where a keyboard gives one character. */
function withTypedSource(rule: Redirect): Redirect[] {
  const source = typeof rule.source === 'string' ? rule.source.normalize() : rule.source
  const isNew = source !== rule.source && source !== rule.destination
  return isNew ? [rule, { ...rule, source }] : [rule]
}

/** The rules for one site, the tenant's own taking precedence. `warn` hears of any that no static host can apply. */
export function rulesFor(
  registry: TenantRegistry,
  site: SiteShape,
  config: ConfigRules,
  warn: (message: string) => void,
): { redirects: RedirectRule[]; headers: HeadersRule[] } {
  const tenant = registry.tenants[site.tenant]!
  const skip = ({ source }: { source: string }, why: string): [] => {
    warn(`The redirect or header rule for ${JSON.stringify(source)} is left out: ${why}`)
    return []
  }
  const usable = <Rule extends { source: string } & Conditions>(
    rule: Rule,
  ): { rule: Rule; pattern: SourcePattern; basePath: string }[] => {
    const { has = [], missing = [] } = rule
    if (typeof rule.source !== 'string') return skip(rule, 'it has no source.')
    const pattern = parseSource(rule.source)
    if (!pattern) return skip(rule, `its source ${sourceProblem(rule.source)}`)
    if ([...has, ...missing].some(({ type }) => type !== 'host'))
      return skip(rule, "static hosts take no condition but a tenant's host.")
    if (/#|\s(\/|$)|\/\s/.test(rule.source))
      warn(
        `The rule for ${JSON.stringify(rule.source)} may never apply: its source has a "#", which browsers don't send, or a stray space.`,
      )
    const basePath = rule.basePath === false ? '' : site.basePath
    if (has.length + missing.length === 0) return [{ rule, pattern, basePath }]
    const domains = domainRules(registry.tenants, 'production')
    if (domains.length === 0)
      return skip(rule, 'no site has a production domain to test its host on. Set it at your host.')
    const hosts = domains.filter((each) => each.tenant === site.tenant).map((each) => each.pattern)
    const holds = (host: string): boolean => {
      const matches = ({ value }: { value?: string }): boolean =>
        new RegExp(`^${value ?? '.*'}$`).test(host)
      return has.every(matches) && !missing.some(matches)
    }
    if (!hosts.some(holds)) return []
    if (hosts.every(holds)) return [{ rule, pattern, basePath }]
    return skip(
      rule,
      "one folder serves all of a tenant's domains, so it can't treat them differently.",
    )
  }
  const hasDestination = (rule: Redirect): boolean => {
    const { source, destination, statusCode = 308 } = rule
    if (typeof destination !== 'string' || destination.trim() === '')
      skip(rule, 'it has no destination.')
    else if (/^(?!https?:\/\/)[a-z][a-z\d+-]*:/i.test(destination.trim()))
      skip(rule, 'its destination is no web address. Start it with "/" or "https://".')
    else if (!isRedirect(statusCode))
      skip(rule, `its status is ${JSON.stringify(statusCode)}. Use 301, 302, 303, 307 or 308.`)
    else {
      if (!/^(\/|https?:\/\/)/.test(destination) || /\s$/.test(destination))
        warn(
          `The redirect for ${JSON.stringify(source)} may lead astray: ${JSON.stringify(destination)} is taken as a path in this site. Start it with "/" or "https://", with no space around it.`,
        )
      return true
    }
    return false
  }

  const redirects = [...(tenant.redirects ?? []), ...config.redirects]
    .filter(hasDestination)
    .flatMap(withTypedSource)
    .flatMap(usable)
    .flatMap(({ rule, pattern, basePath }) =>
      sourcesOf(pattern, basePath).map(({ source, hasRest }) => ({
        source,
        destination: destinationOf(
          rule.destination.startsWith('/') && basePath
            ? basePath + rule.destination.replace(/^\/$/, '')
            : rule.destination,
          pattern,
          hasRest,
        ),
        status: rule.statusCode ?? (rule.permanent ? 308 : 307),
      })),
    )
  const headers = [...config.headers, ...(tenant.headers ?? [])]
    .flatMap(usable)
    .flatMap(({ rule, pattern, basePath }) => {
      const pairs = rule.headers.map(
        ({ key, value }) => [key.toLowerCase(), value.replace(/\s+/g, ' ').trim()] as const,
      )
      if (pairs.every(([name, value]) => isHeaderName(name) && isHeaderValue(value))) {
        return sourcesOf(pattern, basePath).map(({ source }) => ({
          source,
          headers: Object.fromEntries(pairs),
        }))
      }
      return skip(rule, 'a header needs a plain name, and a value in ASCII.')
    })
  for (const source of site.isDraft ? ['/', '/*'] : [])
    headers.push({ source, headers: { 'x-robots-tag': 'noindex' } })
  return { redirects, headers }
}
