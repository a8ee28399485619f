import { availableParallelism } from 'node:os'
import pLimit from 'p-limit'
import type Sharp from 'sharp'
import { warnOnce } from '../cache/journal.js'
import { warnUnwritable } from '../cache/store.js'
import { listing } from '../checks/live-page.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { requireOptional } from '../disk/optional-package.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { codeOf, messageOf } from '../errors.js'
import { memoize } from '../process-state.js'
import { builtFiles, hashOf } from '../reuse/site-content.js'
import type { SiteState } from '../reuse/state.js'
import { RASTER, variantName, type ImageSizes } from '../site/image-names.js'
import { placeOf } from '../site/shape.js'
import { decodeOnce } from '../site/urls.js'
import type { AssembledSite } from './assemble.js'
import type { Planned } from './pipeline.js'
import { bytesOf } from './site-files.js'
import { inSite } from './site-manifest.js'

const LARGE_BYTES = 300_000
const MOST_NAMED = 5

/** Without `optimizeImages`: the large files that `next/image` serves as they are. */
export function adviseOnImages(
  { settings, assets }: Planned,
  { site, pages, assets: names }: Pick<SiteState, 'site' | 'pages' | 'assets'>,
): string[] {
  const paths = new Set(
    Object.values(settings.images ? {} : pages).flatMap(({ media = [] }) => media),
  )
  const large = [...paths].flatMap((each) => {
    const hash = RASTER.test(each) && names[placeOf(site, decodeOnce(each))?.slice(1) ?? '']
    const bytes = hash ? assets.sizeOf(hash) : 0
    return bytes > LARGE_BYTES ? { each, bytes } : []
  })
  const lines = large
    .sort((a, b) => b.bytes - a.bytes || (a.each < b.each ? -1 : 1))
    .map(({ each, bytes }) => `${each} (${(bytes / 1e6).toFixed(1)} MB)`)
  return listing(
    "next/image serves these at their full size. To resize them, set optimizeImages: true in withMultitenant's options:",
    lines.length > MOST_NAMED
      ? [...lines.slice(0, MOST_NAMED - 1), `… and ${lines.length - MOST_NAMED + 1} more`]
      : lines,
  ).map((message) => inSite(site, message))
}

/** The hashes of an image's variants, in the order of `variantsOf`. */
type Variants = string[]

const variantsOf = ({ widths, qualities }: ImageSizes): [width: number, quality: number][] =>
  qualities.flatMap((quality) => widths.map((width): [number, number] => [width, quality]))

/** Decodes it once, at the largest width. None is wider than the original, so several may be one file. */
async function resize(bytes: Buffer, sizes: ImageSizes): Promise<Buffer[]> {
  const sharp = requireOptional<typeof Sharp>('sharp', 'optimizeImages')
  const { pages = 1, format } = await sharp(bytes).metadata()
  // As Next's own server does.
  const isAnimated =
    (format === 'webp' && pages > 1) ||
    (format === 'png' && bytes.subarray(0, 4096).includes('acTL'))
  if (isAnimated) return variantsOf(sizes).map(() => bytes)
  const { data, info } = await sharp(bytes)
    .rotate()
    .resize({ width: Math.max(...sizes.widths), withoutEnlargement: true })
    .raw()
    .toBuffer({ resolveWithObject: true })
  const { width: widest, height, channels } = info
  const made = new Map<string, Buffer>()
  const all = []
  for (const [wanted, quality] of variantsOf(sizes)) {
    const width = Math.min(wanted, widest)
    const key = `${width} ${quality}`
    const pixels = sharp(data, { raw: { width: widest, height, channels } })
    if (!made.has(key)) made.set(key, await pixels.resize({ width }).webp({ quality }).toBuffer())
    all.push(made.get(key)!)
  }
  return all
}

/**
 * Gives each site every size of each of its images, since a script may ask for one that no page names.
 * Returns how many images that had to resize.
 */
export async function addImages(planned: Planned, sites: AssembledSite[]): Promise<number> {
  const { settings, store, assets } = planned
  const sizes = settings.images
  if (!sizes) return 0
  // It is scratch, and sites that this build leaves alone keep their part of it.
  const indexFile = path.join(store.folder, 'images.json')
  const known = readSealed<{ made: Record<string, Variants> }>(indexFile)?.made ?? {}
  const pending = new Map<string, Promise<Variants>>()
  const limit = pLimit(availableParallelism())
  let count = 0

  async function make(key: string, name: string, bytes: Buffer): Promise<Variants> {
    try {
      const variants = await resize(bytes, sizes!)
      count++
      return (known[key] = variants.map((each) => assets.addMade(each)))
    } catch (error) {
      if (codeOf(error) === 'MULTITENANT_MISSING_PACKAGE') throw error
      warnOnce(
        store.runFolder,
        `${name} can't be resized, so it is served as it is: ${messageOf(error)}`,
      )
      return variantsOf(sizes!).map(() => assets.addMade(bytes))
    }
  }

  async function addTo({ plan, state }: AssembledSite): Promise<void> {
    const built = builtFiles(state)
    const images = [...built].filter(([name]) => RASTER.test(name))
    const all = images.map(async ([name, file]) => {
      const names = variantsOf(sizes!).map((variant) => variantName(name, ...variant))
      const key = digest(hashOf(file) + JSON.stringify(sizes))
      const isKept = known[key]?.every(
        (hash, index) => plan.scan.files.get(names[index]!) === hash || assets.read(hash),
      )
      const hashes = isKept
        ? known[key]!
        : await memoize(pending, key, () =>
            limit(() => make(key, name, bytesOf(plan, assets, name, file))),
          )
      return names.map((each, index) => [each, hashes[index]!] as const)
    })
    for (const [name, hash] of (await Promise.all(all)).flat())
      if (!built.has(name)) state.assets[name] = hash
  }

  await Promise.all(sites.filter(({ hasChanged }) => hasChanged).map(addTo))
  const made = Object.entries(known).filter(([, [hash]]) => assets.sizeOf(hash!) > 0)
  try {
    if (count > 0) writeSealed(indexFile, { made: Object.fromEntries(made) })
  } catch (error) {
    warnUnwritable(store, error)
  }
  return count
}
