import { encodePath, tenantSitemap, type SitemapPage } from 'multitenant-prerender/next'
import { identityOf, listPages } from './pages'
import { hiddenFromSearch } from './seo'
import { getSites, registry } from './site'

export const sitemap = tenantSitemap(registry, async (tenant) => {
  const pages = new Map<string, SitemapPage>()
  for (const site of await getSites(tenant)) {
    const hidden = await hiddenFromSearch(site)
    for (const page of await listPages(site)) {
      if (page.item && hidden.has(page.item.entry.sys.id)) continue
      const identity = identityOf(site, page)
      pages.set(identity, {
        paths: { ...pages.get(identity)?.paths, [site.locale]: encodePath(...page.path) },
      })
    }
  }
  return [...pages.values()]
})
