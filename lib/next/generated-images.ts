import { fileURLToPath } from 'node:url'
import type { NextConfig } from 'next'
import { listAppFiles, segmentsOf } from '../checks/app-files.js'
import { portablePath } from '../disk/files.js'
import { environment } from '../process-state.js'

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
  const ours = fileURLToPath(new URL('../seo/image-urls.js', import.meta.url))
  const { turbopack, webpack } = config
  if (environment.TURBOPACK) {
    const resolveAlias = {
      ...turbopack?.resolveAlias,
      [NEXTS_MODULE]: `./${portablePath(root, ours)}`,
    }
    return { ...config, turbopack: { ...turbopack, resolveAlias } }
  }
  return {
    ...config,
    webpack(given: { resolve: { alias: object } }, context) {
      given.resolve.alias = { [`${NEXTS_MODULE}$`]: ours, ...given.resolve.alias }
      return webpack ? (webpack(given, context) as unknown) : given
    },
  }
}
