import type { DomainTarget, EnvironmentName, TenantDefinition } from './types.js'

export interface DomainRule {
  /** A normalized host, or `*.` and one. May end in a port. */
  pattern: string
  tenant: string
  basePath?: string
}

/** Lower case and Punycode, without a final dot. Undefined if the text is not a host. */
export function parseHost(text: string): { name: string; port: string } | undefined {
  const parts = /^(\[[\d:a-f.]+\]|[^\s/\\:@?#*%]+)(?::(\d{1,5}))?$/i.exec(text.trim())
  if (!parts || !URL.canParse(`http://${parts[1]}`)) return undefined
  const name = new URL(`http://${parts[1]}`).hostname.replace(/\.$/, '')
  return /^([\w-]+(\.[\w-]+)*|\[.*\])$/.test(name) ? { name, port: parts[2] ?? '' } : undefined
}

export function normalizePattern(text: string): string | undefined {
  const wildcard = text.trim().startsWith('*.') ? '*.' : ''
  const host = parseHost(text.trim().slice(wildcard.length))
  return host && wildcard + host.name + (host.port && `:${host.port}`)
}

export function withoutPort(host: string): string {
  return host.replace(/:\d+$/, '')
}

/** With its colon, or empty. */
export function portOf(host: string): string {
  return host.slice(withoutPort(host).length)
}

/** The name for a link to the pattern's site. */
export function sampleHost(pattern: string): string {
  return withoutPort(pattern).replace(/^\*\./, '')
}

export function targetOf(target: DomainTarget): { tenant: string; basePath?: string } {
  return typeof target === 'string' ? { tenant: target } : target
}

/** The environment's domains, in the order of the file. */
export function domainRules(
  tenants: Record<string, TenantDefinition>,
  environment: EnvironmentName,
): DomainRule[] {
  return Object.values(tenants).flatMap((tenant) =>
    Object.entries(tenant.domains[environment] ?? {}).map(([pattern, target]) => ({
      pattern: normalizePattern(pattern) ?? pattern,
      ...targetOf(target),
    })),
  )
}

/** An exact domain wins, with its port before without; then the longest wildcard. */
export function matchHost(
  rules: Map<string, DomainRule>,
  host: { name: string; port: string },
): DomainRule | undefined {
  const labels = host.name.split('.')
  const patterns = [host.name, ...labels.map((_, index) => `*.${labels.slice(index).join('.')}`)]
  for (const pattern of patterns) {
    const rule = rules.get(`${pattern}:${host.port}`) ?? rules.get(pattern)
    if (rule) return rule
  }
  return undefined
}
