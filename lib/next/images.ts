import { fileURLToPath } from 'node:url'
import type { NextConfig } from 'next'
import { portablePath } from '../disk/files.js'
import { invalidArgument } from '../errors.js'
import type { ImageSizes } from '../site/image-names.js'

/** Each size of each image is made ahead, so these are fewer than Next's fifteen. */
const SIZES = { imageSizes: [128, 384], deviceSizes: [640, 828, 1200, 1920] }

const hasLoader = ({ images }: NextConfig): boolean =>
  images?.loaderFile !== undefined || (images?.loader ?? 'default') !== 'default'

/** For `optimizeImages`. */
export function imageSizesOf(config: NextConfig): ImageSizes {
  if (hasLoader(config))
    throw invalidArgument(
      'optimizeImages brings its own loader. Remove it, or else images.loader and images.loaderFile from the Next config. A remote image can keep its loader as a prop.',
    )
  const { imageSizes, deviceSizes, qualities = [75] } = { ...SIZES, ...config.images }
  return { widths: [...new Set([...imageSizes, ...deviceSizes])], qualities }
}

/** A static site has no server to resize an image. With `sizes`, the build has done that. */
export function withStaticImages(root: string, config: NextConfig, sizes?: ImageSizes): NextConfig {
  if (hasLoader(config)) return config
  if (!sizes) return { ...config, images: { ...config.images, unoptimized: true } }
  const loader = fileURLToPath(new URL('../client/image-loader.js', import.meta.url))
  return {
    ...config,
    env: {
      ...config.env,
      MULTITENANT_IMAGES: JSON.stringify(sizes),
      MULTITENANT_ASSET_PREFIX: config.assetPrefix?.replace(/\/$/, '') ?? '',
    },
    images: {
      ...{ ...SIZES, ...config.images, unoptimized: false },
      ...{ loader: 'custom', loaderFile: `./${portablePath(root, loader)}` },
    },
  }
}
