const IMAGE_HOST = /^(https:)?\/\/images\.((eu\.|secure\.)?ctfassets\.net|contentful\.com)\//
const WIDEST = 4000

/**
 * A `next/image` loader for Contentful's Images API. Any other image, and any SVG, is served as it
 * is; its width goes in the fragment only because Next warns of a loader that ignores it.
 */
export function contentfulImageLoader({
  src,
  width,
  quality,
}: {
  src: string
  width: number
  quality?: number
}): string {
  const address = src.startsWith('//') ? `https:${src}` : src
  if (!IMAGE_HOST.test(src) || /\.svg(\?|$)/i.test(src)) return `${address}#w=${width}`
  const url = new URL(address)
  url.searchParams.set('w', String(Math.min(Math.round(width), WIDEST)))
  url.searchParams.set('q', String(Math.max(1, Math.min(Math.round(quality ?? 75), 100))))
  if (!url.searchParams.has('fm')) url.searchParams.set('fm', 'webp')
  return url.href
}
