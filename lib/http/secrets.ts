import { environment } from '../process-state.js'
import { credentialsIn } from './graphql-secrets.js'
import { operationsOf } from './graphql.js'
import type { HttpRequest } from './request.js'
import { isSecretName } from './secret-names.js'

/** Shorter values turn up in replies by chance. */
const SHORTEST = 6
const HIDDEN = 'REDACTED'
/** What browsers get, the shell's folder, and what package managers copy from `package.json`. */
const PUBLIC_VARIABLE = /^(NEXT_PUBLIC_|PWD$|npm_package_(?!config_))/

let fromEnvironment: [name: string, value: string][] | undefined

/** Variables whose names mark them as secrets. Their values are hidden wherever they turn up. */
export function secretVariables(): [name: string, value: string][] {
  return (fromEnvironment ??= Object.entries(environment).flatMap(
    ([name, value = '']): [string, string][] =>
      isSecretName(name) &&
      !PUBLIC_VARIABLE.test(name) &&
      value.length >= 12 &&
      !/^https?:\/\/[^/@]+\/?$/.test(value)
        ? [[name, value]]
        : [],
  ))
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** Gets a text that may be a secret, and the name that it was sent under. */
export type Replacer = (text: string, name: string) => string

/** The URL with each secret replaced. The rest keeps its spelling. */
export function rewriteSecrets(url: string, replaceNamed: Replacer): string {
  const replace = (secret: string): string => replaceNamed(secret, 'secret')
  let safe = url
    .replace(/(?<=^\s*\w+:\/\/)[^/?#]*(?=@)/, replace)
    .replace(/([?&#])([^=&#]*)=([^&#]+)/g, (pair, mark: string, name: string, value: string) =>
      isSecretName(decode(name)) ? `${mark}${name}=${replaceNamed(value, decode(name))}` : pair,
    )
  for (const [, value] of secretVariables()) safe = safe.replaceAll(value, replace)
  const operations = operationsOf({ url, method: 'GET', headers: [] })
  for (const secret of credentialsIn(operations ?? []).filter(({ length }) => length >= SHORTEST))
    for (const spelling of new Set([
      secret,
      encodeURIComponent(secret),
      String(new URLSearchParams({ _: secret })).slice(2),
    ]))
      safe = safe.replaceAll(spelling, replace)
  return safe
}

export function redactUrl(url: string): string {
  return rewriteSecrets(url, () => HIDDEN)
}

const KEPT = /KEPT-SECRET-(\d+)/g

function secretsIn(url: string): string[] {
  const found: string[] = []
  rewriteSecrets(url, (secret) => (found.push(secret), ''))
  return found
}

/** As `redactUrl`, for where a redirect led. Whoever has the first URL can get its own secrets back. */
export function redactTarget(target: string, first: string): string {
  const own = secretsIn(first)
  return rewriteSecrets(target, (secret) =>
    own.includes(secret) ? `KEPT-SECRET-${own.indexOf(secret)}` : HIDDEN,
  )
}

/** Undefined if the redirect brought a secret of its own. */
export function restoreTarget(redacted: string, first: string): string | undefined {
  if (redacted.includes(HIDDEN)) return undefined
  return redacted.replace(KEPT, (_, index: string) => secretsIn(first)[Number(index)] ?? '')
}

/** The request's secrets in each spelling that a reply may echo, longest first. */
export function secretsOf(request: HttpRequest): string[] {
  const found = secretsIn(request.url).flatMap((secret) => [secret, ...secret.split(':')])
  for (const [name, value] of request.headers) {
    if (isSecretName(name)) found.push(value.replace(/^\w+ /, ''))
    if (name === 'cookie')
      found.push(...value.split(';').map((pair) => pair.replace(/^[^=]*=/, '')))
    for (const [, secret] of secretVariables()) if (value.includes(secret)) found.push(secret)
  }
  if (request.body) {
    found.push(...credentialsIn(operationsOf(request) ?? []))
    for (const [, secret] of secretVariables())
      if (request.body.includes(secret)) found.push(secret)
  }
  const spellings = found.flatMap((secret) => [
    secret,
    decode(secret),
    encodeURIComponent(decode(secret)),
  ])
  return [...new Set(spellings)]
    .filter((secret) => secret.length >= SHORTEST)
    .sort((a, b) => b.length - a.length)
}

export function scrub(text: string, secrets: string[]): string {
  return secrets.reduce((safe, secret) => safe.replaceAll(secret, HIDDEN), text)
}
