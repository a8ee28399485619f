import { invalidArgument } from '../errors.js'
import { environment } from '../process-state.js'

// A host's own build service decides by itself what to publish. Its variables tell which one runs this build.

export type HostBuilder = 'vercel' | 'netlify' | 'workers' | 'pages'

/** Only Vercel's builder for Next sets these. */
export const isVercelsNextPreset = (): boolean =>
  environment.NEXT_EDGE_RUNTIME_PROVIDER === 'vercel' || !!environment.NEXT_ADAPTER_VERCEL_CONFIG

export function hostBuilder(): HostBuilder | undefined {
  const { VERCEL, NOW_BUILDER, NETLIFY, NETLIFY_LOCAL, WORKERS_CI, CF_PAGES } = environment
  if (isVercelsNextPreset()) return 'vercel'
  if (NETLIFY || NETLIFY_LOCAL) return 'netlify'
  if (CF_PAGES) return 'pages'
  if (WORKERS_CI) return 'workers'
  // Last, because `vercel env pull` writes it to a file that may travel.
  return VERCEL || NOW_BUILDER ? 'vercel' : undefined
}

/** Netlify runs it unasked. It publishes one export, which it finds through files that only Next writes. */
export const hasNetlifysPlugin = (): boolean =>
  hostBuilder() === 'netlify' && !!environment.NEXT_PRIVATE_STANDALONE

export const tenantCommand = (tenant: string): string => `npx multitenant build --tenant ${tenant}`

/** Fails before any work is done, if the host could not publish these tenants. */
export function checkHostBuilder(tenants: string[]): void {
  if (tenants.length > 1 && hasNetlifysPlugin())
    throw invalidArgument(
      `A Netlify site publishes one tenant, and this build has ${tenants.length}. Make a site for each, and set its build command to "${tenantCommand(tenants[0]!)}", with its own key. If your command deploys elsewhere, set NETLIFY_NEXT_PLUGIN_SKIP=true.`,
    )
}
