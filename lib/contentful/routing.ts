import { significantHeaders } from '../cache/key.js'
import { isOffline } from '../cache/run.js'
import { headerValue, type HttpRequest } from '../http/request.js'
import { tokensOf, type Space } from './spaces.js'

/** How a request relates to a declared space. */
export interface SpaceRequest {
  space: Space
  /** The part after the environment, if the local engine may try it. */
  query?: string
  /** Whether the mirror shows the content that the request sees. If not, each build must ask. */
  followsMirror: boolean
}

const DELIVERY =
  /^(https?:\/\/[^/?#]+(?:\/[^?#]*?)?)\/spaces\/([\w.-]+)(?:\/environments\/([\w.-]+))?(?:\/([^?#]*))?(\?[^#]*)?(?:#.*)?$/
/** Tags and the space's own record change unseen. */
export const IS_SYNCED = /^(entries|assets|content_types|locales)/
const HARMLESS_HEADER =
  /^(authorization|accept|content-type|user-agent|x-contentful-user-agent|cache-control|pragma)$/

function tokenOf(request: HttpRequest, search: string): string | undefined {
  const header = headerValue(request, 'authorization')
  return (
    header?.replace(/^bearer +/i, '') ??
    new URLSearchParams(search).get('access_token') ??
    undefined
  )
}

/** Whether the address is the space's own, or its GraphQL, preview or delivery twin. */
function isRelated(space: Space, base: string): boolean {
  const region = (url: string): string =>
    url.replace(/\/content\/v1$/, '').replace(/^https:\/\/(cdn|preview|graphql)\./, '')
  return region(space.url) === region(base)
}

export function matchSpace(
  spaces: Space[],
  request: HttpRequest,
  tenant?: string,
): SpaceRequest | undefined {
  if (spaces.length === 0 || !request.url.includes('/spaces/')) return undefined
  const [, base = '', id, environment = 'master', resource = '', search = ''] =
    DELIVERY.exec(new URL(request.url).href) ?? []
  const token = tokenOf(request, search)
  const hasToken = (space: Space): boolean =>
    !!space.file ||
    tokensOf(space).includes(token ?? '') ||
    (isOffline() && tokensOf(space).length === 0)
  const fit = (space: Space): number =>
    (space.environment === environment ? 8 : 0) +
    (space.url === base ? 4 : 0) +
    (space.tenants.includes(tenant ?? '') ? 2 : 0) +
    (hasToken(space) ? 1 : 0)
  const [space] = spaces
    .filter((each) => each.id === id && isRelated(each, base))
    .sort((a, b) => fit(b) - fit(a))
  if (!space) return undefined

  const isMirrored =
    space.isLocal &&
    space.environment === environment &&
    hasToken(space) &&
    !base.startsWith('https://preview.')
  if (space.file)
    return isMirrored && space.url === base
      ? { space, query: resource + search, followsMirror: true }
      : undefined
  const isPlain = significantHeaders(request).every(([name]) => HARMLESS_HEADER.test(name))
  const isQuery = isMirrored && isPlain && request.method === 'GET' && space.url === base
  return {
    space,
    query: isQuery && IS_SYNCED.test(resource) ? resource + search : undefined,
    followsMirror: isMirrored,
  }
}
