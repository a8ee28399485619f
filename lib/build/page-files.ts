import { findLinks, type PageLinks } from '../checks/page-links.js'
import { MultitenantError } from '../errors.js'
import { describeListed } from '../render/lists.js'
import type { Output } from '../render/next-internals/export-worker.js'
import { stampBuildId } from '../site/build-id.js'
import { withNoIndex } from '../site/markup.js'
import { isRedirect } from '../site/rules.js'
import {
  isSingle,
  NOT_FOUND,
  pageStem,
  placeOf,
  publicPath,
  type SiteShape,
} from '../site/shape.js'
import { isHeaderName, isHeaderValue } from '../tenants/source-pattern.js'

/** A page or Route Handler that has just been rendered. */
export interface Rendered {
  id: string
  url?: string
  route: string
  isHandler: boolean
  status: number
  headers?: Record<string, string>
  /** Absent for a Route Handler. */
  links?: PageLinks
  content: Pick<Output, 'body' | 'payload' | 'segments' | 'isNearLimit'>
}

/** Next's own notes, and what belongs to one visitor or one transfer. */
const NOT_FOR_HOSTS =
  /^(x-next|x-middleware|set-cookie$|content-length$|transfer-encoding$|connection$|date$)/

function headersOf(id: string, { headers }: Output): Record<string, string> {
  const pairs = Object.entries(headers)
    .filter(([name]) => !NOT_FOR_HOSTS.test(name))
    .map(([name, value]): [string, string] => [name, [value].flat().join(', ')])
  for (const [name, value] of pairs) {
    if (name === 'location' || (isHeaderName(name) && isHeaderValue(value))) continue
    throw new MultitenantError(
      'MULTITENANT_ROUTE_FAILED',
      `${id} sets the header "${name}" to a value that hosts can't send. Keep it on one line, in ASCII.`,
    )
  }
  return Object.fromEntries(pairs.sort())
}

export function missingOutput(
  listing: { route: string },
  page: { id: string; label: string },
): MultitenantError {
  const [, tenant, locale] = page.id.split('/')
  const place = `tenant ${tenant}${listing.route.includes('[locale]') ? `, locale ${locale}` : ''}`
  return new MultitenantError(
    'MULTITENANT_ROUTE_FAILED',
    `No file came of ${describeListed(listing.route, page)}, in ${place}. Either it answered with an error status other than 404, or it can't be static: ` +
      "it reads the request, fetches without caching, or its file exports a method other than GET. A static handler has only GET, and `export const dynamic = 'force-static'`.",
  )
}

/** Checks a page's status and headers, and gives its files the real build ID. */
export function toRendered(
  { id, url, route, isHandler }: Pick<Rendered, 'id' | 'url' | 'route' | 'isHandler'>,
  output: Output,
  buildId: string | undefined,
): Rendered {
  const { status, body, payload, segments } = output
  const page = { id, url, route, isHandler, status }
  if (status >= 400 && status !== 404)
    throw new MultitenantError(
      'MULTITENANT_ROUTE_FAILED',
      `${id} rendered with status ${status}, which a static site can't serve. Call notFound(), or leave it out.`,
    )
  if (buildId) {
    stampBuildId(isHandler ? '' : '.html', body, buildId)
    if (payload) stampBuildId('.txt', payload, buildId)
    for (const [name, bytes] of segments) stampBuildId(name, bytes, buildId)
  }
  const headers = isRedirect(status)
    ? { location: headersOf(id, output).location ?? '/' }
    : isHandler
      ? headersOf(id, output)
      : undefined
  const isShown = !isHandler && (status < 300 || id === NOT_FOUND)
  return {
    ...page,
    headers,
    content: output,
    links: isShown ? findLinks(body.toString()) : undefined,
  }
}

/** A page's files, by their names in the site. */
export function publicFiles(site: SiteShape, page: Rendered): [name: string, bytes: Buffer][] {
  // A site with no tenants may go to a host without its manifest, so it keeps what Next writes.
  const isAbsent = isRedirect(page.status) || (page.status === 404 && page.id !== NOT_FOUND)
  if (isAbsent && !isSingle(site)) return []
  const { payload, segments } = page.content
  const body = site.isDraft && !page.isHandler ? withNoIndex(page.content.body) : page.content.body
  const at = placeOf(site, publicPath(site, page.id))!
  if (page.isHandler) return [[at.slice(1) || 'index', body]]
  // Hosts look for this very name, and nothing links to it.
  if (!isSingle(site) && (page.route.endsWith('/404') || page.id === NOT_FOUND))
    return [[`${at.slice(1)}.html`, body]]
  const stem = pageStem(at, site.trailingSlash)
  if (!payload) return [[`${stem}.html`, body]]
  const files: [string, Buffer][] = [
    [`${stem}.html`, body],
    [`${stem}.txt`, payload],
  ]
  // The router takes a last segment with a dot for a file, and drops its trailing slash.
  if (site.trailingSlash && /\.[^/]+$/.test(at)) files.push([`${at.slice(1)}.txt`, payload])
  return [
    ...files,
    ...segments.map(([name, bytes]): [string, Buffer] => [`${at}/${name}`.slice(1), bytes]),
  ]
}
