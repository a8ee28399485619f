import { isSafeName } from '../disk/names.js'
import type { JsonPath, Problem } from '../disk/user-json.js'
import { normalizePattern } from './hosts.js'
import { isPlainObject } from './merge.js'
import { isBareOrigin } from './schema.js'
import { suggest } from './suggest.js'

// These checks run on unvalidated input, so that one run reports mistakes of every kind.
type Loose = Record<string, unknown>
type Report = (path: JsonPath, message: string) => void

const loose = (value: unknown): Loose => (isPlainObject(value) ? value : {})
const children = (value: unknown): [string, Loose][] =>
  Object.entries(loose(value)).map(([key, child]) => [key, loose(child)])

function checkReference(
  name: unknown,
  among: unknown,
  kind: string,
  say: (message: string) => void,
): void {
  if (typeof name !== 'string' || Object.hasOwn(loose(among), name)) return
  say(`Unknown ${kind} "${name}". ${suggest(name, Object.keys(loose(among)))}`)
}

function checkMarkets(config: Loose, report: Report): void {
  for (const [key, { locale, locales, fallbackTenant }] of children(config.markets)) {
    checkReference(fallbackTenant, config.tenants, 'tenant', (message) =>
      report(['markets', key, 'fallbackTenant'], message),
    )
    if (!Array.isArray(locales)) continue
    if (typeof locale === 'string' && !locales.includes(locale)) {
      report(['markets', key, 'locales'], `The default locale is missing. Add "${locale}".`)
    }
    const folded = locales.map((each) => String(each).toLowerCase())
    folded.forEach((each, index) => {
      if (folded.indexOf(each) < index)
        report(['markets', key, 'locales', index], `"${locales[index]}" is listed twice. Keep one.`)
    })
  }
}

function checkTenants(config: Loose, report: Report): void {
  const folders = new Map<string, string>()
  for (const [key, tenant] of children(config.tenants)) {
    const twin = folders.get(key.toLowerCase())
    folders.set(key.toLowerCase(), key)
    if (!isSafeName(key)) {
      report(
        ['tenants', key],
        'This key is unsafe as a folder name. Use letters, digits, "-" and "_", start with a letter or digit, and avoid Windows device names such as "con".',
      )
    } else if (twin) {
      report(
        ['tenants', key],
        `It differs from "${twin}" only in letter case, so the two would share a folder. Rename one.`,
      )
    }
    checkReference(tenant.market, config.markets, 'market', (message) =>
      report(['tenants', key, 'market'], message),
    )
    if (isPlainObject(tenant.contentful))
      checkSpace(tenant.contentful, ['tenants', key, 'contentful'], report)
  }
}

function checkSpace(space: Loose, path: JsonPath, report: Report): void {
  if ('export' in space) {
    for (const key of ['tokenEnvVar', 'url', 'mirror'].filter((each) => each in space)) {
      report([...path, key], `A space read from a file takes no "${key}". Remove it, or "export".`)
    }
    return
  }
  for (const key of ['space', 'tokenEnvVar'].filter((each) => !(each in space))) {
    report(path, `Add "${key}" for a live space, or give "export" to read a file.`)
  }
}

function checkDomains(config: Loose, report: Report): void {
  const claims = new Map<string, string>()
  for (const [key, tenant] of children(config.tenants)) {
    for (const [environment, domains] of children(tenant.domains)) {
      for (const [domain, target] of Object.entries(domains)) {
        const say = (message: string): void =>
          report(['tenants', key, 'domains', environment, domain], message)
        checkReference(
          isPlainObject(target) ? target.tenant : target,
          config.tenants,
          'tenant',
          say,
        )
        const pattern = normalizePattern(domain)
        const owner = claims.get(`${environment} ${pattern}`)
        if (!pattern)
          say(
            'Not a domain. Write it like "shop.example.com" or "*.example.com", with no scheme or path.',
          )
        else if (owner) say(`"${owner}" already claims this domain in ${environment}. Keep one.`)
        else claims.set(`${environment} ${pattern}`, key)
      }
    }
  }
}

/** The mistakes that a schema can't see: those in keys, and between two places. */
export function crossCheck(input: unknown): Problem[] {
  const problems: Problem[] = []
  const report: Report = (path, message) => problems.push({ path, message })
  const config = loose(input)
  checkMarkets(config, report)
  checkTenants(config, report)
  checkDomains(config, report)
  for (const key of ['rateLimits', 'sources'])
    for (const [origin] of children(config[key])) {
      if (!isBareOrigin(origin))
        report(
          [key, origin],
          'Not an origin. Write it like "https://api.example.com", with no path.',
        )
    }
  return problems
}
