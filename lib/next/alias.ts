import { fileURLToPath } from 'node:url'
import type { NextConfig } from 'next'
import { portablePath } from '../disk/files.js'
import { environment } from '../process-state.js'

/** Has the compiler take a module of ours in place of one of Next's. */
export function withAlias(root: string, config: NextConfig, name: string, ours: URL): NextConfig {
  const file = fileURLToPath(ours)
  const { turbopack, webpack } = config
  if (environment.TURBOPACK) {
    const resolveAlias = { ...turbopack?.resolveAlias, [name]: `./${portablePath(root, file)}` }
    return { ...config, turbopack: { ...turbopack, resolveAlias } }
  }
  return {
    ...config,
    webpack(given: { resolve: { alias: object } }, context) {
      given.resolve.alias = { [`${name}$`]: file, ...given.resolve.alias }
      return webpack ? (webpack(given, context) as unknown) : given
    },
  }
}
