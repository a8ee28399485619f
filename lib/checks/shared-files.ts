import { listing } from './live-page.js'

const ONE_SITES = /^(sitemap(\.xml|\/.*\.xml)|robots\.txt|manifest\.(webmanifest|json))$/

/** Warns of files that describe one site, and go to several. */
export function checkSharedFiles(names: string[]): string[] {
  return listing(
    "These are made outside app/[tenant], so every tenant gets the same ones. Use tenantSitemap, tenantRobots or a Route Handler under app/[tenant], or put each tenant's in public/_tenants/<tenant>/:",
    names.filter((name) => ONE_SITES.test(name)),
  )
}
