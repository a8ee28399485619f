import { Link } from 'multitenant-prerender/client'
import {
  decodeParams,
  encodePath,
  scriptJson,
  staticParams,
  tenantMetadata,
  tenantUrl,
} from 'multitenant-prerender/next'
import type { LocalizedPaths, SiteParams } from 'multitenant-prerender/next'
import type { Metadata } from 'next'
import { notFound } from 'next/navigation'
import { cache, type ReactNode } from 'react'
import { CardList } from '../../../_components/cards'
import { EntryBody } from '../../../_components/entry'
import { LanguageSwitcher } from '../../../_components/language-switcher'
import { firstImage } from '../../../_site/fields'
import { findPage, listPages, pathsOf, type Page } from '../../../_site/pages'
import { getSite, registry, type Site } from '../../../_site/site'

interface Props {
  params: Promise<SiteParams & { path?: string[] }>
}

const CARDS_ON_HOME = 3

export const generateStaticParams = staticParams(async (params) => {
  const pages = await listPages(await getSite(params))
  // `entry` is no param of this route; it names the entry if two have one path.
  return pages.map(({ path, item }) => ({ path, entry: item?.entry.sys.id }))
})

const load = cache(
  async (
    tenant: string,
    locale: string,
    ...path: string[]
  ): Promise<{ site: Site; page: Page; paths: LocalizedPaths }> => {
    const site = await getSite({ tenant, locale })
    const page = (await findPage(site, path)) ?? notFound()
    return { site, page, paths: await pathsOf(site, page) }
  },
)

async function loadFor({ params }: Props): ReturnType<typeof load> {
  const { tenant, locale, path = [] } = decodeParams(await params)
  return load(tenant, locale, ...path)
}

export async function generateMetadata(props: Props): Promise<Metadata> {
  const { site, page, paths } = await loadFor(props)
  return tenantMetadata(registry, site.tenant.key, {
    locale: site.locale,
    paths,
    title: page.title,
    description: page.description ?? site.tagline,
    image: page.item && firstImage(site, page.item.entry)?.url,
    type: page.item?.collection.dateField ? 'article' : 'website',
    feed: '/feed.xml',
  })
}

export default async function SitePage(props: Props): Promise<ReactNode> {
  const { site, page, paths } = await loadFor(props)
  const { title, description, item } = page
  const url = tenantUrl(registry, site.tenant.key, {
    locale: site.locale,
    path: paths[site.locale],
  })
  const jsonLd = {
    '@context': 'https://schema.org',
    '@type': 'WebPage',
    name: title,
    description,
    url,
    inLanguage: site.locale,
  }
  const featured =
    page.path.length === 0 ? site.collections.filter(({ path }) => path.length > 0) : []
  return (
    <>
      <LanguageSwitcher site={site} paths={paths} />
      <main id="content">
        <script
          type="application/ld+json"
          dangerouslySetInnerHTML={{ __html: scriptJson(jsonLd) }}
        />
        <h1>{title}</h1>
        {item && <EntryBody site={site} trail={[]} entry={item.entry} />}
        {page.collections.map((collection) => (
          <CardList key={collection.contentType} site={site} collection={collection} />
        ))}
        {featured.map((collection) => (
          <section key={collection.contentType}>
            <h2>
              <Link href={encodePath(...collection.path)}>{collection.title}</Link>
            </h2>
            <CardList site={site} collection={collection} most={CARDS_ON_HOME} />
          </section>
        ))}
      </main>
    </>
  )
}
