import {
  destinationWithCaptures,
  escapeRegExp,
  openExpression,
  reachable,
  redirectExpression,
  sourceExpression,
} from '../../site/matching.js'
import { literalSource } from '../../site/rules.js'
import { isPage, pathOfFile, type BuiltSite } from '../built-site.js'
import { bareFileExpressions } from '../cloudfront/function.js'
import { extensionOf, globRules, REVALIDATE, typeByExtension, type HeaderMap } from '../headers.js'

// Every path is first moved below `/-/`, where there is no file. A site's domain moves it on to that
// site's folder, so no other host reaches a file. Later routes tell sites apart by the folder, and
// sites that have the same rule share its route.

export interface Route {
  src: string
  dest?: string
  status?: number
  headers?: HeaderMap
  has?: { type: 'host'; value: string }[]
  continue?: true
  check?: true
}

export interface ServedSite {
  site: BuiltSite
  files: string[]
  /** Undefined if it is served at any host. */
  domains?: string[]
}

export const LONGEST_TEXT = 4096
/** Stands for the folders of the sites that share a route. */
const SITES = '\0'
const ANY_SITE = '\\w[^/]*'
const SLASH = '(?:[/\\\\]|%2[fF]|%5[cC])'
const CLIMBING = `^.*${SLASH}(?:\\.|%2[eE]){2}(?:${SLASH}.*)?$`
/** With a slash next, it would lead to another host. */
const OWN_PATH = '/(?![/\\\\])'

const literal = (decodedPath: string): string => openExpression(literalSource(decodedPath))

/** The expressions as few alternatives, each no longer than `room`. */
function alternatives(expressions: string[], room: number): string[] {
  const groups: string[] = []
  for (const each of expressions) {
    const last = groups.at(-1)
    if (last !== undefined && last.length + each.length < room)
      groups.push(`${groups.pop()}|${each}`)
    else groups.push(each)
  }
  return groups
}

/** One list that keeps each site's routes in their order. */
function shared(sites: ServedSite[], routesOf: (served: ServedSite) => Route[]): Route[] {
  const merged: { key: string; route: Route; folders: string[] }[] = []
  const known = new Set<string>()
  for (const served of sites) {
    let next = 0
    for (const route of routesOf(served)) {
      const key = JSON.stringify(route)
      let at = known.has(key) ? merged.findIndex((each, by) => by >= next && each.key === key) : -1
      if (at < 0) merged.splice((at = next), 0, { key, route, folders: [] })
      known.add(key)
      merged[at]!.folders.push(escapeRegExp(served.site.tenant))
      next = at + 1
    }
  }
  return merged.flatMap(({ route, folders }) =>
    (folders.length === sites.length
      ? [ANY_SITE]
      : alternatives(folders, LONGEST_TEXT - route.src.length)
    ).map((group) => ({ ...route, src: route.src.replace(SITES, () => group) })),
  )
}

const inSite = (expression: string): string => `^/(?:${SITES})${expression}$`

/** Exact domains first, then the longest wildcard. */
function hostRoutes(sites: ServedSite[]): Route[] {
  const ranked = sites.flatMap(({ site, domains }) => {
    const route = { src: '^/-/(.*)$', dest: `/${site.tenant}/$1`, continue: true } as const
    if (!domains) return [{ rank: 0, route }]
    const at = (hosts: string, rank: number): { rank: number; route: Route } => ({
      rank,
      route: { ...route, has: [{ type: 'host', value: `^(?:${hosts})$` }] },
    })
    const exact = domains.filter((domain) => !domain.startsWith('*.')).map(escapeRegExp)
    return [
      ...alternatives(exact, LONGEST_TEXT - 8).map((hosts) => at(hosts, LONGEST_TEXT)),
      ...domains
        .filter((domain) => domain.startsWith('*.'))
        .map((domain) => at(`(?:.+\\.)?${escapeRegExp(domain.slice(2))}`, domain.length)),
    ]
  })
  return ranked.sort((a, b) => b.rank - a.rank).map(({ route }) => route)
}

const moved = (src: string, location: string, status = 308): Route => ({
  src,
  status,
  headers: { location },
})

/** How a site's pages get their one spelling. Vercel would serve `a/index.html` at `/a` too. */
function slashRules({ site, files }: ServedSite): {
  general: Route[]
  toAdd: string[]
  toDrop: string[]
} {
  const paths = files.filter((file) => isPage(site, file)).map((file) => pathOfFile(site, file))
  const flat = new Set(paths.filter((at) => !at.endsWith('/')))
  const folders = paths
    .filter((at) => at.endsWith('/') && at !== '/')
    .map((at) => at.slice(0, -1))
    .filter((at) => !flat.has(at))
  if (!site.trailingSlash) return { general: [], toAdd: folders, toDrop: [] }
  const byCode = bareFileExpressions(site, files)
  const isByCode = new RegExp(`^(?:${byCode.join('|')})$`)
  const others = [...flat, ...files.filter((file) => !extensionOf(file)).map((file) => `/${file}`)]
    .filter((at) => !at.endsWith('/404') && !isByCode.test(literalSource(at)))
    .map(literal)
  const except = [...byCode, ...others, '.*/404', '.*\\.[^/]*'].join('|')
  return {
    general: [
      moved(
        inSite(`(?!(?:${except})$)(?=${literal(site.basePath)}(?:/|$))(${OWN_PATH}.*[^/])`),
        '$1/',
      ),
    ],
    toAdd: folders.filter((at) => /\.[^/]*$|\/404$/.test(at) || isByCode.test(literalSource(at))),
    toDrop: [...flat].filter((at) => !at.endsWith('/404') && !paths.includes(`${at}/`)),
  }
}

function slashRoutes(sites: ServedSite[]): Route[] {
  const rules = new Map(sites.map((served) => [served, slashRules(served)]))
  const listed = (key: 'toAdd' | 'toDrop'): string[] =>
    alternatives(
      [...rules].flatMap(([{ site }, each]) =>
        each[key].map((at) => escapeRegExp(site.tenant) + literal(at)),
      ),
      LONGEST_TEXT - 40,
    )
  return [
    ...listed('toAdd').map((paths) => moved(`^/(?=(?:${paths})$)[^/]+(/.*)$`, '$1/')),
    ...listed('toDrop').map((paths) => moved(`^/(?=(?:${paths})/$)[^/]+(/.*)/$`, '$1')),
    ...shared(sites, (served) => rules.get(served)!.general),
  ]
}

function redirectRoutes({ site }: ServedSite): Route[] {
  return reachable(site.redirects).map((rule) =>
    moved(inSite(redirectExpression(rule)), destinationWithCaptures(rule), rule.status),
  )
}

function headerRoutes({ site, files }: ServedSite): Route[] {
  return [
    ...site.headers.map(
      ({ source, headers }) => [sourceExpression(source).expression, headers] as const,
    ),
    ...globRules(site, files).map(
      ({ path, ending, headers }) =>
        [
          literal(path) + (ending === undefined ? '' : `/.*${escapeRegExp(ending)}`),
          headers,
        ] as const,
    ),
  ]
    .filter(([, headers]) => Object.keys(headers).length > 0)
    .map(([expression, headers]) => ({ src: inSite(expression), headers, continue: true }))
}

function notFoundRoutes({ site }: ServedSite): Route[] {
  return site.notFound.map(({ prefix, file }) => ({
    src: `^/(${SITES})${literal(prefix)}(?:/.*|\\.html)?$`,
    dest: `/$1${literalSource(file)}`,
    status: 404,
    // In place of those that a folder's files have.
    headers: { 'content-type': typeByExtension('html'), 'cache-control': REVALIDATE },
  }))
}

/** The routes before Vercel looks for a file, and those for when it finds none. */
export function vercelRoutes(sites: ServedSite[]): { first: Route[]; missing: Route[] } {
  return {
    first: [
      { src: CLIMBING, dest: '/-/', status: 404 },
      { src: '^/(.*)$', dest: '/-/$1', continue: true },
      ...hostRoutes(sites),
      ...shared(sites, redirectRoutes),
      ...slashRoutes(sites),
      ...shared(sites, headerRoutes),
    ],
    missing: [
      ...shared(sites, ({ site }) =>
        site.trailingSlash ? [] : [moved(inSite(`(${OWN_PATH}.*[^/])/`), '$1')],
      ),
      { src: `^(/${ANY_SITE}/.*[^/])$`, dest: '$1.html', check: true },
      ...shared(sites, notFoundRoutes),
    ],
  }
}
