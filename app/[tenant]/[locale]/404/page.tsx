import { Link } from 'multitenant-prerender/client'
import { staticParams, type SiteParams } from 'multitenant-prerender/next'
import type { Metadata } from 'next'
import type { ReactNode } from 'react'
import { EntryPage } from '../../../_components/entry'
import { findItem, searchItem } from '../../../_site/find'
import { fillLinks } from '../../../_site/links'
import { message } from '../../../_site/messages'
import { NOT_FOUND } from '../../../_site/pages'
import { getSite } from '../../../_site/site'
import { warnOfGaps } from '../../../_site/warnings'

// This page becomes each locale's 404.html. Its list runs once for each, which suits a warning.
export const generateStaticParams = staticParams(async (params) => {
  warnOfGaps(await getSite(params))
  return [{}]
})

export async function generateMetadata({
  params,
}: {
  params: Promise<SiteParams>
}): Promise<Metadata> {
  return { title: message('notFound', await getSite(await params)), robots: { index: false } }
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
  if (!item)
    return (
      <main id="content">
        <h1>{message('notFound', site)}</h1>
        <p>
          <Link href="/">{message('home', site)}</Link>
        </p>
      </main>
    )
  await fillLinks(site, [item.entry])
  return (
    <main id="content">
      <EntryPage site={site} entry={item.entry} title={item.title} />
    </main>
  )
}
