import { liveDomains, type BuiltSite } from './built-site.js'

/** Tells a tenant that was removed or renamed from one that another job builds. */
export interface Absence {
  /** By its name alone. */
  mayBeGone(tenant: string): boolean
  /** `domains` are those that it was last deployed with. */
  isGone(tenant: string, domains?: string[]): boolean
}

/** With no config to go by, a tenant is gone only if the sites at hand have all its domains. */
export function absenceAmong(sites: BuiltSite[], built: string[], configured?: string[]): Absence {
  const known = new Set([...built, ...(configured ?? [])])
  const taken = new Set(sites.flatMap(liveDomains))
  const mayBeGone = (tenant: string): boolean => !known.has(tenant)
  return {
    mayBeGone,
    isGone: (tenant, domains = []) =>
      mayBeGone(tenant) &&
      (!!configured || (domains.length > 0 && domains.every((domain) => taken.has(domain)))),
  }
}
