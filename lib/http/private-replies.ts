import { safeHeaders, type Reply } from './reply.js'
import type { HttpRequest } from './request.js'
import { redactTarget, restoreTarget, scrub, secretsOf } from './secrets.js'

// Sign-ins and secret stores are reached through `node:http` too. What they give must not be stored.

/** Ends the cache's attempt at a request, which its client then sends by itself. */
export class PrivateReply extends Error {}

/** A CDN or load balancer sets these on any reply, and no API asks for them. */
const PASSING_COOKIE =
  /^(__cf|_cfuvid|AWSALB|AWSELB|ARRAffinity|GCLB|ak_bmsc|bm_|incap_ses|visid_incap)/
/** The last is in each of Vault's replies. */
const CREDENTIAL_FIELD =
  /"((access|refresh|id|session|client|auth)?_?token|(client_?|api_?)?secret(_?access_?key|_?string)?|(private|api)_?key|password)"\s*:\s*"(?=[^"]*\d)[^"\s]{16}|"lease_duration"/i

function givesCredential([name, value]: [string, string]): boolean {
  // Several are joined with commas, which a date has too.
  if (name === 'set-cookie')
    return value.split(/, (?=[^\s;=]+=)/).some((cookie) => !PASSING_COOKIE.test(cookie))
  return /token|session|authorization/.test(name) && !(name in safeHeaders({ [name]: value }))
}

/** Whether it gives a credential that its request didn't have, or a checksum of bytes that the cache would unpack. */
export function isPrivate(request: HttpRequest, { headers, text }: Reply): boolean {
  const { location = '', 'content-encoding': encoding } = headers
  const target = URL.parse(location, request.url)?.href ?? ''
  return (
    Object.entries(headers).some(givesCredential) ||
    restoreTarget(redactTarget(target, request.url), request.url) === undefined ||
    CREDENTIAL_FIELD.test(scrub(text, secretsOf(request))) ||
    (!!encoding && Object.keys(headers).some((name) => /checksum|-hash$|md5/.test(name)))
  )
}
