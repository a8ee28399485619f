import type { EnvHttpProxyAgent } from 'undici'
import { invalidArgument } from '../errors.js'
import { environment } from '../process-state.js'

/** The variable that names the proxy for a protocol, if one is set. */
export function proxyVariable(protocol: 'http' | 'https'): string | undefined {
  const name = `${protocol}_proxy`
  return [name, name.toUpperCase()].find((each) => environment[each]?.trim())
}

/** As curl reads it: `host:port` is a plain HTTP proxy. */
function proxyFor(protocol: 'http' | 'https'): string {
  const name = proxyVariable(protocol)
  if (!name) return ''
  const text = environment[name]!.trim()
  const url = text.includes('://') ? text : `http://${text}`
  if (URL.canParse(url)) return url
  // It may hold a password.
  throw invalidArgument(`${name} is not a proxy's address. Write it like http://proxy.test:3128.`)
}

/** For undici's `EnvHttpProxyAgent`. Plain HTTP is forwarded: many proxies open tunnels only to port 443. */
export function proxyOptions(): EnvHttpProxyAgent.Options {
  return { httpProxy: proxyFor('http'), httpsProxy: proxyFor('https'), proxyTunnel: false }
}
