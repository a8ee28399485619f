import { encodePath, staticParams, tenantFeed, type SiteParams } from 'multitenant-prerender/next'
import { dateOf, listCards, newestFirst, textOf } from '../../../_site/entries'
import { getSite, registry } from '../../../_site/site'

export const dynamic = 'force-static'

export const generateStaticParams = staticParams()

const NEWEST = 50

export async function GET(
  _: Request,
  { params }: { params: Promise<SiteParams> },
): Promise<Response> {
  const site = await getSite(await params)
  const dated = site.collections.filter(({ dateField }) => dateField)
  const cards = await Promise.all(
    (dated.length > 0 ? dated : site.collections).map((collection) => listCards(site, collection)),
  )
  const items = cards.flat().sort(newestFirst).slice(0, NEWEST)
  return tenantFeed(registry, site.tenant.key, {
    locale: site.locale,
    title: site.name,
    description: site.tagline,
    items: items.map((item) => ({
      title: item.title,
      path: encodePath(...item.path),
      description: textOf(item.entry, item.collection.summaryField),
      published: dateOf(item),
    })),
  })
}
