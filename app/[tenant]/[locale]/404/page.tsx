import { staticParams, type SiteParams } from 'multitenant-prerender/next'
import type { Metadata } from 'next'
import type { ReactNode } from 'react'
import { EntryPage } from '../../../_components/entry'
import { findItem, searchItem } from '../../../_site/find'
import { fillLinks } from '../../../_site/links'
import { message } from '../../../_site/messages'
import { NOT_FOUND } from '../../../_site/pages'
import { getSite } from '../../../_site/site'
import NotFound from '../not-found'

// This page becomes each locale's 404.html.
export const generateStaticParams = staticParams()

export async function generateMetadata({
  params,
}: {
  params: Promise<SiteParams>
}): Promise<Metadata> {
  return { title: message('notFound', (await params).locale), robots: { index: false } }
}

/** An entry with the slug `404` takes the place of the default. */
export default async function NotFoundPage({
  params,
}: {
  params: Promise<SiteParams>
}): Promise<ReactNode> {
  const site = await getSite(await params)
  const item =
    (await findItem(site, NOT_FOUND, 'all')) ?? (await searchItem(site, NOT_FOUND, 'all'))
  if (!item) return <NotFound />
  await fillLinks(site, [item.entry])
  return (
    <main id="content">
      <EntryPage site={site} entry={item.entry} title={item.title} />
    </main>
  )
}
