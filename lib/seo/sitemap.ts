import { staticParams, type StaticRoute } from '../routes/static-params.js'
import { escapeMarkup } from '../site/markup.js'
import type { TenantRegistry } from '../tenants/types.js'
import { forUrls, isWholeUrl, languageUrls, tenantUrl, type LocalizedPaths } from '../routes/url.js'
import { element, toDate, xmlResponse } from './xml.js'

/** One page, in all its locales. */
export interface SitemapPage {
  paths: LocalizedPaths
  lastModified?: string | Date
}

const MOST_URLS = 50_000
/** The protocol allows 50 MB, but Cloudflare serves no file over 25. */
const MOST_BYTES = 24_000_000
const NAMESPACE = 'xmlns="http://www.sitemaps.org/schemas/sitemap/0.9"'

function urlElements(
  registry: TenantRegistry,
  tenant: string,
  { paths, lastModified }: SitemapPage,
): string[] {
  const languages = Object.entries(languageUrls(registry, tenant, paths))
  const links = languages
    .map(
      ([code, url]) =>
        `<xhtml:link rel="alternate" hreflang="${code}" href="${escapeMarkup(url)}"/>`,
    )
    .join('')
  const isOwn = (code: string, url: string): boolean =>
    !isWholeUrl(paths[code]) || new URL(url).host === new URL(tenantUrl(registry, tenant)).host
  const modified = element('lastmod', toDate(lastModified)?.toISOString())
  return languages
    .filter(([code, url]) => code !== 'x-default' && isOwn(code, url))
    .map(([, url]) => `<url>${element('loc', url)}${modified}${links}</url>`)
}

function split(urls: string[]): string[][] {
  const parts: string[][] = [[]]
  let bytes = 0
  for (const url of urls) {
    if (parts.at(-1)!.length === MOST_URLS || bytes + url.length > MOST_BYTES) {
      parts.push([])
      bytes = 0
    }
    parts.at(-1)!.push(url)
    bytes += url.length + 1
  }
  return parts
}

function urlSet(urls: string[]): Response {
  return xmlResponse('application/xml', [
    `<urlset ${NAMESPACE} xmlns:xhtml="http://www.w3.org/1999/xhtml">`,
    ...urls,
    '</urlset>',
  ])
}

/**
 * The routes of a tenant's sitemap: `index` for `app/[tenant]/sitemap.xml`, and `parts` for
 * `app/[tenant]/sitemaps/[part]`, which has files only when one would pass 50,000 URLs.
 */
export function tenantSitemap(
  registry: TenantRegistry,
  listPages: (tenant: string) => SitemapPage[] | Promise<SitemapPage[]>,
): { index: StaticRoute; parts: StaticRoute } {
  async function partsOf(tenant: string): Promise<string[][]> {
    const plain = forUrls(registry, tenant)
    return split((await listPages(tenant)).flatMap((page) => urlElements(plain, tenant, page)))
  }
  const namesOf = (parts: string[][]): string[] =>
    parts.length > 1 ? parts.map((_, index) => `${index + 1}.xml`) : []
  return {
    index: {
      generateStaticParams: staticParams(),
      async GET(_, { params }) {
        const tenant = String((await params).tenant)
        const parts = await partsOf(tenant)
        if (parts.length === 1) return urlSet(parts[0]!)
        const urls = namesOf(parts).map((name) =>
          tenantUrl(registry, tenant, { path: `/sitemaps/${name}`, isFile: true }),
        )
        return xmlResponse('application/xml', [
          `<sitemapindex ${NAMESPACE}>`,
          ...urls.map((url) => `<sitemap>${element('loc', url)}</sitemap>`),
          '</sitemapindex>',
        ])
      },
    },
    parts: {
      generateStaticParams: staticParams(async ({ tenant }) =>
        namesOf(await partsOf(tenant)).map((part) => ({ part })),
      ),
      async GET(_, { params }) {
        const { tenant, part } = await params
        const parts = await partsOf(String(tenant))
        const urls = parts[namesOf(parts).indexOf(String(part))]
        return urls ? urlSet(urls) : new Response(null, { status: 404 })
      },
    },
  }
}

/** The response for `app/[tenant]/robots.txt`. It names the tenant's sitemap. */
export function tenantRobots(
  registry: TenantRegistry,
  tenantKey: string,
  { disallow = [] }: { disallow?: string[] } = {},
): Response {
  const rules =
    disallow.length > 0
      ? disallow.map((path) => `Disallow: ${path.replace(/[\s#]/g, encodeURIComponent)}`)
      : ['Allow: /']
  const sitemap = tenantUrl(registry, tenantKey, { path: '/sitemap.xml', isFile: true })
  return new Response(['User-agent: *', ...rules, '', `Sitemap: ${sitemap}`, ''].join('\n'), {
    headers: { 'content-type': 'text/plain; charset=utf-8' },
  })
}
