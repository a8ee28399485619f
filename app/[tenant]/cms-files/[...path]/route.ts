import fs from 'node:fs'
import { staticParams } from 'multitenant-prerender/next'
import { fileOf, hasDownloads } from '../../../_site/assets'
import { readItems } from '../../../_site/entries'
import { fillLinks, readTargets } from '../../../_site/links'
import { readAssets } from '../../../_site/queries'
import { getSites } from '../../../_site/site'

// Serves the files of an export that was made with --download-assets, with each image in a few widths.
export const dynamic = 'force-static'

// Only those that this tenant's pages use: others may be another tenant's.
export const generateStaticParams = staticParams(async ({ tenant }) => {
  const paths = new Map<string, string[]>()
  for (const site of (await getSites(tenant)).filter(hasDownloads)) {
    const { header = [], footer = [] } = site.config
    const items = await Promise.all(site.collections.map((each) => readItems(site, each, 'all')))
    const menus = await readTargets(site, [header, footer].flat(), 'path')
    for (const asset of await fillLinks(
      site,
      [...items.flat().map(({ entry }) => entry), ...menus],
      { pages: 'path' },
    ))
      for (const path of fileOf(site, asset)?.local?.paths ?? []) paths.set(path.join('/'), path)
  }
  return [...paths.values()].map((path) => ({ path }))
})

export async function GET(
  _: Request,
  { params }: { params: Promise<{ tenant: string; path: string[] }> },
): Promise<Response> {
  const { tenant, path } = await params
  for (const site of await getSites(tenant)) {
    const [asset] = await readAssets(site, path.slice(0, 1))
    const { local, type } = fileOf(site, asset) ?? {}
    const index = local?.paths.findIndex((each) => each.join('/') === path.join('/')) ?? -1
    if (!local || index < 0) continue
    const bytes = fs.readFileSync(/*turbopackIgnore: true*/ local.file)
    if (index === 0) return new Response(bytes, { headers: { 'content-type': type! } })
    const { default: sharp } = await import('sharp')
    const scaled = await sharp(bytes)
      .rotate()
      .resize(parseInt(path.at(-1)!))
      .webp()
      .toBuffer()
    return new Response(new Uint8Array(scaled), { headers: { 'content-type': 'image/webp' } })
  }
  return new Response(null, { status: 404 })
}
