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
import { Backlinks, CardList, Pager } from '../../../_components/cards'
import { EntryPage } from '../../../_components/entry'
import { LanguageSwitcher } from '../../../_components/language-switcher'
import { summaryOf } from '../../../_components/markdown'
import { fillLinks } from '../../../_site/links'
import { findPage, listedCollections, listPages, pathsOf, type Page } from '../../../_site/pages'
import { sectionsOf } from '../../../_site/parts'
import { seoOf } from '../../../_site/seo'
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
  ): Promise<{ site: Site; page: Page; summary?: string; paths: LocalizedPaths }> => {
    const site = await getSite({ tenant, locale })
    const page = (await findPage(site, path)) ?? notFound()
    if (page.item) await fillLinks(site, [page.item.entry])
    return {
      site,
      page,
      summary: page.item && summaryOf(page.item),
      paths: await pathsOf(site, page),
    }
  },
)

async function loadFor({ params }: Props): ReturnType<typeof load> {
  const { tenant, locale, path = [] } = decodeParams(await params)
  return load(tenant, locale, ...path)
}

export async function generateMetadata(props: Props): Promise<Metadata> {
  const { site, page, summary, paths } = await loadFor(props)
  const { title, description, image, index, follow } = seoOf(site, page)
  const metadata = tenantMetadata(registry, site.tenant.key, {
    locale: site.locale,
    paths,
    title: title ?? page.title,
    description: description ?? summary ?? site.tagline,
    image: image && new URL(image, tenantUrl(registry, site.tenant.key)).href,
    type: page.item?.collection.dateField ? 'article' : 'website',
    feed: '/feed.xml',
  })
  return index && follow ? metadata : { ...metadata, robots: { index, follow } }
}

export default async function SitePage(props: Props): Promise<ReactNode> {
  const { site, page, summary, paths } = await loadFor(props)
  const { title, item, Own } = page
  const url = tenantUrl(registry, site.tenant.key, {
    locale: site.locale,
    path: paths[site.locale],
  })
  const isSearched = site.config.search && page.number === 1 && seoOf(site, page).index
  const jsonLd = {
    '@context': 'https://schema.org',
    '@type': 'WebPage',
    name: title,
    description: summary,
    url,
    inLanguage: site.locale,
  }
  const isHome = page.path.length === 0
  const isPlainHome = isHome && !Own && !(item && sectionsOf(site, item.entry).length > 0)
  const featured = isPlainHome ? listedCollections(site).filter(({ path }) => path.length > 0) : []
  return (
    <>
      <LanguageSwitcher site={site} paths={paths} />
      <main id="content" data-pagefind-body={isSearched ? '' : undefined}>
        <script
          type="application/ld+json"
          dangerouslySetInnerHTML={{ __html: scriptJson(jsonLd) }}
        />
        {item ? (
          <EntryPage site={site} entry={item.entry} title={title} isHome={isHome} />
        ) : (
          <h1>{title}</h1>
        )}
        {Own && <Own site={site} />}
        {item && item.collection.linkedFrom.length > 0 && <Backlinks site={site} item={item} />}
        {page.lists.map((collection) => (
          <CardList
            key={collection.model.id}
            site={site}
            collection={collection}
            number={page.number}
          />
        ))}
        {page.lists.length > 0 && <Pager site={site} page={page} />}
        {featured.map((collection) => (
          <section key={collection.model.id}>
            <h2>
              <Link href={encodePath(...collection.path)}>{collection.title}</Link>
            </h2>
            <CardList site={site} collection={collection} size={CARDS_ON_HOME} />
          </section>
        ))}
      </main>
    </>
  )
}
