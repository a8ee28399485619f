'use client'

import { RASTER, variantName, type ImageSizes } from '../site/image-names.js'

const USUAL_QUALITY = 75

const nearest = (among: number[], wanted: number): number =>
  among.reduce((best, each) => (Math.abs(each - wanted) < Math.abs(best - wanted) ? each : best))

/** The `loaderFile` for `optimizeImages`. An image that isn't the site's own stays as it is. */
export default function loader(image: { src: string; width: number; quality?: number }): string {
  const { widths, qualities } = JSON.parse(process.env.MULTITENANT_IMAGES!) as ImageSizes
  const [, path = '', query = ''] = /^([^?#]*)(.*)$/s.exec(image.src)!
  const prefix = process.env.MULTITENANT_ASSET_PREFIX
  const isImported = !!prefix && path.startsWith(`${prefix}/_next/static/`)
  const isInSite =
    /^\/(?!\/)/.test(path) && path.startsWith(`${process.env.MULTITENANT_BASE_PATH}/`)
  if (!RASTER.test(path) || !(isImported || isInSite)) return image.src
  const quality = nearest(qualities, image.quality ?? USUAL_QUALITY)
  return variantName(path, nearest(widths, image.width), quality) + query
}
