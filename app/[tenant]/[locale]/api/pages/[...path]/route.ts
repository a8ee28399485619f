import { encodePath, staticParams, tenantUrl, type SiteParams } from 'multitenant-prerender/next'
import { readItems } from '../../../../../_site/entries'
import { contentFields, toPlain } from '../../../../../_site/fields'
import { fillLinks } from '../../../../../_site/links'
import { findPage, listPages } from '../../../../../_site/pages'
import { getSite, registry } from '../../../../../_site/site'

// Each page as JSON: /blog/hello is at /api/pages/blog/hello.json, and / at /api/pages/index.json.
export const dynamic = 'force-static'

export const generateStaticParams = staticParams(async (params) => {
  const site = await getSite(params)
  const pages = site.config.api === false ? [] : await listPages(site)
  return pages
    .filter(({ isLater }) => !isLater)
    .map(({ path, item }) => ({
      path: `${path.join('/') || 'index'}.json`.split('/'),
      entry: item?.entry.sys.id,
    }))
})

export async function GET(
  _: Request,
  { params }: { params: Promise<SiteParams & { path: string[] }> },
): Promise<Response> {
  const { path: file, tenant, locale } = await params
  const site = await getSite({ tenant, locale })
  const name = /^(.*)\.json$/.exec(file.join('/'))?.[1]
  const page =
    name === undefined ? undefined : await findPage(site, name === 'index' ? [] : name.split('/'))
  if (!page) return Response.json({ error: 'Not found' }, { status: 404 })

  const urlOf = (path: string[]): string =>
    tenantUrl(registry, tenant, { locale, path: encodePath(...path) })
  const listed = (
    await Promise.all(page.lists.map((collection) => readItems(site, collection, 'link')))
  ).flat()
  if (page.item) await fillLinks(site, [page.item.entry], { depth: 1, pages: 'path' })
  const fields = page.item ? contentFields(site, page.item.entry) : []
  const body = {
    id: page.item?.entry.sys.id ?? null,
    url: urlOf(page.path),
    locale,
    title: page.title,
    fields: Object.fromEntries(fields.map(({ field, value }) => [field.id, toPlain(site, value)])),
    items: listed.map(({ title, path }) => ({ title, url: urlOf(path) })),
  }
  return Response.json(body, { headers: { 'access-control-allow-origin': '*' } })
}
