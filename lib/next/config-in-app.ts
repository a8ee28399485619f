import type { NextConfig } from 'next'

export type ConfigFunction = (
  phase: string,
  context: { defaultConfig: NextConfig },
) => NextConfig | Promise<NextConfig>

/** For a route that imports the Next config's file, to share a constant. There is no build to set up. */
export function withMultitenant(
  nextConfig: NextConfig | Promise<NextConfig> | ConfigFunction = {},
): ConfigFunction {
  return typeof nextConfig === 'function' ? nextConfig : async () => nextConfig
}
