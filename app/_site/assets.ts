import fs from 'node:fs'
import path from 'node:path'
import type { Asset } from 'contentful'
import { contentfulImageLoader } from 'multitenant-prerender/contentful'
import { encodePath, safeHref, tenantUrl } from 'multitenant-prerender/next'
import { isAsset } from './links'
import { registry, type Site } from './site'

export interface AssetFile {
  url: string
  title: string
  type?: string
  description?: string
  isImage: boolean
  size?: { width: number; height: number }
  srcSet?: string
  /** For a downloaded file: where it is on the disk, and its paths under `/cms-files`. */
  local?: { file: string; paths: string[][] }
}

const IMAGE_URL =
  /^(https?:)?\/\/[^\s?#]+\/[^\s?#]+\.(jpe?g|png|webp|avif|gif|svg)([?#]\S*)?$|^https:\/\/images\.unsplash\.com\/\S+$/i
const WIDTHS = [160, 480, 960, 1600]

export function hasDownloads({ tenant }: Site): boolean {
  const file = tenant.contentful?.export
  const names = file ? fs.readdirSync(path.dirname(/*turbopackIgnore: true*/ file)) : []
  return names.some((name) => /\.(ctfassets\.net|contentful\.com)$/.test(name))
}

/** Where `contentful space export --download-assets` has put the file, if it has. */
function downloadOf({ tenant }: Site, url: string): string | undefined {
  const address = URL.parse(url)
  if (
    !tenant.contentful?.export ||
    !address ||
    !/\.(ctfassets\.net|contentful\.com)$/.test(address.host)
  )
    return undefined
  const folder = path.resolve(
    /*turbopackIgnore: true*/ tenant.contentful.export,
    '..',
    address.host,
  )
  const decoded = address.pathname.replace(/(%[\da-f]{2})+/gi, (text) =>
    Buffer.from(text.replaceAll('%', ''), 'hex').toString(),
  )
  return [decoded, address.pathname]
    .map((name) => path.join(/*turbopackIgnore: true*/ folder, name))
    .find((file) => file.startsWith(folder) && fs.existsSync(/*turbopackIgnore: true*/ file))
}

/** On the site's own origin, such a file could run an editor's script. It stays on Contentful's. */
function mayRun(file: string, type: string): boolean {
  if (!/html|\bxml|script/i.test(type) && !/\.([xs]?ht(ml?)?|xml|svgz?|m?js)$/i.test(file))
    return false
  if (!/\.svg$/i.test(file) || !type.includes('svg')) return true
  const text = fs.readFileSync(/*turbopackIgnore: true*/ file, 'utf8')
  return /script|foreignObject|\son\w+\s*=|&#|<!ENTITY|\0/i.test(text)
}

export function inSite({ tenant }: Site, at: string): string {
  return new URL(tenantUrl(registry, tenant.key, { path: at, isFile: true })).pathname
}

/** Of an asset, or of a text that is an image's URL. An asset's path such as `/images/a.svg` is a file in `public/_tenants/<tenant>/`. */
export function fileOf(site: Site, value: unknown): AssetFile | undefined {
  if (typeof value === 'string' && IMAGE_URL.test(value))
    return { url: value.replace(/^\/\//, 'https://'), title: '', isImage: true }
  const { file, title, description } = (isAsset(value) && (value as Asset<undefined>).fields) || {}
  const url = safeHref(file?.url?.replace(/^\/\//, 'https://'))
  if (!file || !url) return undefined
  const size = file.details?.image
  const about = {
    title: title ?? file.fileName,
    type: file.contentType || 'application/octet-stream',
    description: description || undefined,
    isImage: !!size,
    size,
  }
  if (url.startsWith('/')) return { ...about, url: inSite(site, url) }

  const isScalable = size && /^image\/(jpe?g|png|webp|avif|tiff)$/.test(about.type)
  const widths = isScalable ? [...new Set(WIDTHS.map((width) => Math.min(width, size.width)))] : []
  const srcSetOf = (urls: string[]): string | undefined =>
    urls.map((each, index) => `${each} ${widths[index]}w`).join(', ') || undefined
  const download = downloadOf(site, url)
  if (!download || mayRun(download, about.type))
    return {
      ...about,
      url,
      srcSet: srcSetOf(widths.map((width) => contentfulImageLoader({ src: url, width }))),
    }

  // Contentful's own folder tells a localized asset's files apart.
  const folder = [(value as Asset).sys.id, path.basename(path.dirname(download)).slice(0, 8)]
  const paths = [
    [...folder, 'original', path.basename(download).replace(/[^\w.-]/g, '_')],
    ...widths.map((width) => [...folder, `${width}.webp`]),
  ]
  const [original, ...scaled] = paths.map((each) => inSite(site, encodePath('cms-files', ...each)))
  return { ...about, url: original, srcSet: srcSetOf(scaled), local: { file: download, paths } }
}
