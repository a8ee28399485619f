import { requestKey, significantHeaders } from '../cache/key.js'
import { credentialsIn } from '../http/graphql-secrets.js'
import { operationsOf } from '../http/graphql.js'
import type { HttpRequest } from '../http/request.js'
import { rewriteSecrets, secretsOf, secretVariables, type Replacer } from '../http/secrets.js'
import { referTo, resolveAll } from './references.js'

/** A request with a reference for each part that may be a secret. See `references.ts`. */
export interface RequestTemplate {
  url: string
  method: string
  headers: [string, string][]
  body?: string
  redirect?: RequestRedirect
  isRaw?: true
}

/** Any other header may be a credential, whatever its name. */
const OPEN_HEADER =
  /^(accept(-language|-profile)?|content-type|cache-control|pragma|range|origin|prefer|x-requested-with|x-client-info|apollographql-client-name|apollo-require-preflight|x-apollo-operation-name|x-contentful-locale-based-publishing|[\w-]*(version|user-agent|project-id))$/

/** Only a GraphQL body can be searched for secrets. Undefined if one can't be taken out of it. */
function bodyTemplate(request: HttpRequest, refer: Replacer): string | undefined {
  const operations = operationsOf(request)
  const credentials = operations && credentialsIn(operations)
  let body = request.body!.toString()
  if (!credentials?.every((secret) => body.includes(secret))) return undefined
  const known = [...secretVariables().map(([, value]) => value), ...secretsOf(request)]
  for (const secret of [...new Set([...credentials, ...known])].sort((a, b) => b.length - a.length))
    body = body.replaceAll(secret, () => refer(secret, 'secret'))
  return body
}

/** Undefined if the request holds something that may be a secret and that can't be found again. */
export function toTemplate(request: HttpRequest): RequestTemplate | undefined {
  let isComplete = true
  const refer: Replacer = (value, name) => {
    const reference = referTo(value, name)
    isComplete &&= reference !== undefined
    return reference ?? ''
  }
  const url = rewriteSecrets(request.url, refer)
  const headers = significantHeaders(request).map(([name, value]): [string, string] => [
    name,
    OPEN_HEADER.test(name)
      ? value
      : value.replace(
          /^((?:Bearer|Token|Basic) )?(.*)$/i,
          (_, scheme = '', rest: string) => scheme + refer(rest, name),
        ),
  ])
  const body = request.body && bodyTemplate(request, refer)
  if (!isComplete || (request.body && body === undefined)) return undefined
  return { ...request, url, headers, body }
}

export function fromTemplate(template: RequestTemplate): HttpRequest {
  return {
    ...template,
    url: resolveAll(template.url),
    headers: template.headers.map(([name, value]) => [name, resolveAll(value)]),
    body: template.body === undefined ? undefined : Buffer.from(resolveAll(template.body)),
  }
}

/** The request with this key, if its template still gives it. */
export function requestOf(kept: {
  request?: RequestTemplate
  key: string
}): HttpRequest | undefined {
  const written = kept.request && fromTemplate(kept.request)
  return written && requestKey(written) === kept.key ? written : undefined
}
