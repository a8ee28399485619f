import { significantHeaders } from '../cache/key.js'
import { credentialsIn } from '../http/graphql-secrets.js'
import { operationsOf } from '../http/graphql.js'
import type { HttpRequest } from '../http/request.js'
import { rewriteSecrets, secretsOf, secretVariables } from '../http/secrets.js'
import { environment, memoize } from '../process-state.js'

/** A request with `\0NAME\0` for each part that an environment variable supplies. */
export interface RequestTemplate {
  url: string
  method: string
  headers: [string, string][]
  body?: string
  redirect?: RequestRedirect
}

/** Any other header may be a credential, whatever its name. */
const OPEN_HEADER =
  /^(accept(-language|-profile)?|content-type|cache-control|pragma|range|origin|prefer|x-requested-with|x-client-info|apollographql-client-name|apollo-require-preflight|x-apollo-operation-name|x-contentful-locale-based-publishing|[\w-]*(version|user-agent|project-id))$/

const names = new Map<string, string | undefined>()

function variableHolding(value: string): string | undefined {
  return memoize(names, value, () =>
    Object.keys(environment)
      .sort()
      .find((name) => environment[name] === value),
  )
}

/** Only a GraphQL body can be searched for secrets. Undefined if one can't be taken out of it. */
function bodyTemplate(request: HttpRequest, refer: (value: string) => string): string | undefined {
  const operations = operationsOf(request)
  const credentials = operations && credentialsIn(operations)
  let body = request.body!.toString()
  if (!credentials?.every((secret) => body.includes(secret))) return undefined
  const known = [...secretVariables().map(([, value]) => value), ...secretsOf(request)]
  for (const secret of [...new Set([...credentials, ...known])].sort((a, b) => b.length - a.length))
    body = body.replaceAll(secret, refer)
  return body
}

/** Undefined if the request holds something that may be a secret and that no variable supplies. */
export function toTemplate(request: HttpRequest): RequestTemplate | undefined {
  let isComplete = true
  const refer = (value: string): string => {
    const name = variableHolding(value)
    if (!name) isComplete = false
    return `\0${name}\0`
  }
  const url = rewriteSecrets(request.url, refer)
  const headers = significantHeaders(request).map(([name, value]): [string, string] => [
    name,
    OPEN_HEADER.test(name)
      ? value
      : value.replace(
          /^((?:Bearer|Token|Basic) )?(.*)$/i,
          (_, scheme = '', rest: string) => scheme + refer(rest),
        ),
  ])
  const body = request.body && bodyTemplate(request, refer)
  if (!isComplete || (request.body && body === undefined)) return undefined
  return { url, method: request.method, headers, body, redirect: request.redirect }
}

export function fromTemplate(template: RequestTemplate): HttpRequest {
  const fill = (text: string): string =>
    text
      .split('\0')
      .map((part, index) => (index % 2 ? (environment[part] ?? '') : part))
      .join('')
  return {
    ...template,
    url: fill(template.url),
    headers: template.headers.map(([name, value]) => [name, fill(value)]),
    body: template.body === undefined ? undefined : Buffer.from(fill(template.body)),
  }
}
