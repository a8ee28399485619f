import type { NextConfig } from 'next'
import { listAppFiles, segmentsOf } from '../checks/app-files.js'
import { withAlias } from './alias.js'

const NEXTS_MODULE = 'next/dist/lib/metadata/get-metadata-route'

/** Has the tags of generated icons and social images under `[tenant]` name their public URLs. */
export function withPublicImageUrls(root: string, config: NextConfig): NextConfig {
  const files = listAppFiles(root, config.pageExtensions)
  const hasImages = files.some(
    (file) => /icon|image/.test(file.role) && segmentsOf(file)[0] === '[tenant]',
  )
  // Our module reads the tenants' file, which the edge runtime can't.
  const hasEdgePage = files.some(
    ({ role, code }) => /page|layout/.test(role) && /runtime\s*=\s*['"]edge/.test(code),
  )
  if (!hasImages || hasEdgePage) return config
  return withAlias(root, config, NEXTS_MODULE, new URL('../seo/image-urls.js', import.meta.url))
}
