import { escapeMarkup } from '../site/markup.js'
import type { TenantRegistry } from '../tenants/types.js'
import { tenantUrl } from '../routes/url.js'
import { element, toDate, xmlResponse } from './xml.js'

/** One locale's feed. Every text is plain text. */
export interface Feed {
  locale: string
  title: string
  description?: string
  /** The feed's own path. Default: `/feed.xml`. */
  path?: string
  items: { title: string; path: string; description?: string; published?: string | Date }[]
}

/** An RSS 2.0 response. It has no build date, so its bytes change only with its content. */
export function tenantFeed(registry: TenantRegistry, tenantKey: string, feed: Feed): Response {
  const { locale, title, description = title, path = '/feed.xml' } = feed
  const items = feed.items.map((item) => {
    const url = tenantUrl(registry, tenantKey, { locale, path: item.path })
    // Readers show an item's description as HTML, so it is escaped once for that and once for XML.
    const summary = item.description?.replace(/[&<>]/g, escapeMarkup)
    const parts = [
      element('title', item.title),
      element('link', url),
      element('guid', url),
      element('description', summary),
      element('pubDate', toDate(item.published)?.toUTCString()),
    ]
    return `<item>${parts.join('')}</item>`
  })
  return xmlResponse('application/rss+xml', [
    '<rss version="2.0" xmlns:atom="http://www.w3.org/2005/Atom"><channel>',
    element('title', title) +
      element('link', tenantUrl(registry, tenantKey, { locale })) +
      element('description', description) +
      element('language', locale),
    `<atom:link rel="self" type="application/rss+xml" href="${escapeMarkup(tenantUrl(registry, tenantKey, { locale, path, isFile: true }))}"/>`,
    ...items,
    '</channel></rss>',
  ])
}
