import { encodePath, staticParams, tenantFeed, type SiteParams } from 'multitenant-prerender/next'
import { summaryOf } from '../../../_components/markdown'
import { dateOf, inDetail, newestFirst } from '../../../_site/entries'
import { listedItems } from '../../../_site/pages'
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
  const lists = await Promise.all(
    (dated.length > 0 ? dated : site.collections).map((collection) =>
      listedItems(site, collection),
    ),
  )
  const items = await inDetail(site, lists.flat().sort(newestFirst).slice(0, NEWEST), 'card')
  return tenantFeed(registry, site.tenant.key, {
    locale: site.locale,
    title: site.name,
    description: site.tagline,
    items: items.map((item) => ({
      title: item.title,
      path: encodePath(...item.path),
      description: summaryOf(item),
      published: dateOf(item),
    })),
  })
}
