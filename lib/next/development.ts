import { once } from 'node:events'
import http from 'node:http'
import type { AddressInfo } from 'node:net'
import { messageOf } from '../errors.js'
import { environment, processState } from '../process-state.js'
import { restartDevServer } from '../render/next-internals/dev-server.js'
import { escapeMarkup } from '../site/markup.js'
import { domainRules, portOf, sampleHost } from '../tenants/hosts.js'
import { CONFIG_FILE, createTenantRegistry, readConfig } from '../tenants/load.js'
import type { TenantRegistry } from '../tenants/types.js'
import { hostRouting, onHosts, type HostRouting } from './host-routing.js'

const LOOK_MS = 1000
const IN_DEVELOPMENT = ['local', 'development'] as const

/** Next evaluates the config more than once. */
const started = processState<{ isWatching?: true; port?: Promise<number> }>(
  'development',
  () => ({}),
)

/** The rewrites are made once, from the tenants' file and some folders. A change to those needs a new server. */
export function restartOnChange(root: string): void {
  if (started.isWatching || !environment.NEXT_PRIVATE_WORKER) return
  started.isWatching = true
  const look = (): string =>
    JSON.stringify([readConfig(), hostRouting(root, createTenantRegistry(), IN_DEVELOPMENT)])
  const first = look()
  let mistake = ''
  setInterval(() => {
    try {
      if (look() !== first) restartDevServer(`${CONFIG_FILE} or a tenant's own files changed`)
      mistake = ''
    } catch (error) {
      // The next server would not start.
      if (mistake !== messageOf(error)) console.error((mistake = messageOf(error)))
    }
  }, LOOK_MS).unref()
}

function pageFor({ tenants }: TenantRegistry, port: string, basePath: string): string {
  const rules = IN_DEVELOPMENT.flatMap((each) => domainRules(tenants, each))
  const items = Object.values(tenants).map(({ key, label }) => {
    const rule = rules.find(({ tenant }) => tenant === key)
    const host = rule && sampleHost(rule.pattern)
    const url = host && escapeMarkup(`//${host}${port}${basePath}/`)
    const place = url
      ? `<a href="${url}">${escapeMarkup(host + port)}</a>`
      : 'give it a "local" domain'
    return `<li>${escapeMarkup(label || key)}: ${place}</li>`
  })
  return `<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>Sites</title><body style="font:1.1rem/2 system-ui;margin:2rem"><h1>Sites</h1><ul>${items.join('')}</ul></html>`
}

/** A rewrite for the root of a host that is no tenant's. The app has no route for that, so a small server answers. */
export async function listSites(
  registry: TenantRegistry,
  basePath = '',
): Promise<HostRouting['beforeFiles']> {
  async function listen(): Promise<number> {
    const server = http.createServer(({ headers }, response) => {
      const port = portOf(String(headers['x-forwarded-host']))
      response.setHeader('content-type', 'text/html; charset=utf-8')
      response.end(pageFor(registry, port, basePath))
    })
    await once(server.listen(0, '127.0.0.1').unref(), 'listening')
    return (server.address() as AddressInfo).port
  }
  const rules = IN_DEVELOPMENT.flatMap((each) => domainRules(registry.tenants, each))
  return [
    {
      source: '/',
      destination: `http://127.0.0.1:${await (started.port ??= listen())}/`,
      basePath: false,
      ...(rules.length > 0 && { missing: onHosts(rules) }),
    },
  ]
}
