import type { Metadata } from 'next'
import { invalidArgument, MultitenantError } from '../errors.js'
import { findTenant } from '../tenants/registry.js'
import type { TenantRegistry } from '../tenants/types.js'
import { languageUrls, tenantUrl, type LocalizedPaths } from '../routes/url.js'

/** What `tenantMetadata` needs to know of a page. */
export interface PageDescription {
  locale: string
  /** Its path in every locale where it exists, this one among them. */
  paths: LocalizedPaths
  title: string
  description?: string
  /** A whole URL, or a path from the site's root. */
  image?: string
  type?: 'website' | 'article'
  /** The path of the locale's RSS feed. */
  feed?: string
}

/** For `generateMetadata`: title, canonical URL, `hreflang` and Open Graph. */
export function tenantMetadata(
  registry: TenantRegistry,
  tenantKey: string,
  page: PageDescription,
): Metadata {
  const { tenant, market } = findTenant(registry, tenantKey)
  const { locale, paths, title, image, type = 'website', feed } = page
  const seo = { ...market.seo, ...tenant.seo }
  const languages = languageUrls(registry, tenantKey, paths)
  const url = languages[locale]
  if (!url) throw invalidArgument(`"paths" lacks the page's own locale, ${locale}.`)
  const description = page.description ?? seo.defaultMetaDescription
  const underscored = (code: string): string => code.replaceAll('-', '_')
  const imageUrl = image?.startsWith('//')
    ? `https:${image}`
    : image?.startsWith('/')
      ? tenantUrl(registry, tenantKey, { path: image, isFile: true })
      : image
  return {
    title:
      title === tenant.label
        ? title
        : (seo.defaultTitleTemplate ?? '%s').replace('%s', () => title),
    description,
    alternates: {
      canonical: url,
      languages,
      types:
        feed === undefined
          ? undefined
          : {
              'application/rss+xml': tenantUrl(registry, tenantKey, {
                locale,
                path: feed,
                isFile: true,
              }),
            },
    },
    openGraph: {
      title,
      description,
      url,
      type,
      siteName: tenant.label,
      locale: underscored(locale),
      alternateLocale: Object.keys(languages)
        .filter((each) => each !== locale && each !== 'x-default')
        .map(underscored),
      // The key alone would hide an `opengraph-image` file.
      ...(imageUrl && { images: imageUrl }),
    },
  }
}

/** Applies the tenant's `untranslated` setting: whether an entry gets a page in this locale. */
export function shouldPublish(
  registry: TenantRegistry,
  tenantKey: string,
  entry: { name: string; locale: string; isTranslated: boolean },
): boolean {
  const { untranslated = 'fallback' } = findTenant(registry, tenantKey).tenant
  if (entry.isTranslated || untranslated !== 'error')
    return entry.isTranslated || untranslated === 'fallback'
  throw new MultitenantError(
    'MULTITENANT_UNTRANSLATED',
    `${entry.name} is not translated to ${entry.locale}. Translate it, or set "untranslated" to "fallback" or "omit" for "${tenantKey}".`,
  )
}
