import { significantHeaders } from '../../cache/key.js'
import type { HttpRequest } from '../../http/request.js'
import { isCredential, isSecretName } from '../../http/secret-names.js'
import { secretVariables } from '../../http/secrets.js'
import { environment } from '../../process-state.js'

/** These say how to answer, or which client asks. Any other may choose whose content is meant. */
const NOT_A_CREDENTIAL =
  /^(accept(-language)?|content-type|if-.*|range|cache-control|pragma|prefer|.*agent.*|x-client-info|x-requested-with|(x-)?apollo.*)$/

const isCredentialParameter = ([name, value]: [string, string]): boolean =>
  isCredential(name, value) ||
  (isSecretName(name) && Object.values(environment).includes(value)) ||
  secretVariables().some(([, secret]) => secret === value)

/** The request for the version at `path`, with the credentials of another. */
export function questionFor(request: HttpRequest, path: string): HttpRequest {
  const { origin, username, password, searchParams } = new URL(request.url)
  const url = Object.assign(new URL(origin + path), { username, password })
  for (const [name, value] of [...searchParams].filter(isCredentialParameter).sort())
    url.searchParams.set(name, value)
  const headers = significantHeaders(request).filter(([name]) => !NOT_A_CREDENTIAL.test(name))
  return { url: url.href, method: 'GET', headers }
}

/** Whether the app asks for the version itself, as Prismic's client does. */
export function isQuestion(url: URL, path: string): boolean {
  const { pathname, searchParams } = new URL(url.origin + path)
  return (
    url.pathname === pathname &&
    [...searchParams].every(([name, value]) => url.searchParams.get(name) === value)
  )
}

/** The request with this value for a parameter, or with none. The others keep their spelling. */
export function withParameter(request: HttpRequest, name: string, value?: string): HttpRequest {
  const [, address = '', search = ''] = /^([^?#]*)\??([^#]*)/.exec(request.url)!
  const pairs = search.split('&').filter((pair) => pair && !new URLSearchParams(pair).has(name))
  if (value !== undefined) pairs.push(String(new URLSearchParams({ [name]: value })))
  return { ...request, url: address + (pairs.length > 0 ? `?${pairs.join('&')}` : '') }
}
