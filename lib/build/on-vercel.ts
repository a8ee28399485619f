import { fs, path } from '../disk/node.js'
import { invalidArgument, isMultitenantError } from '../errors.js'
import { environment } from '../process-state.js'
import type { Settings } from '../site/settings.js'
import { isOnVercel, isVercelsNextPreset } from '../site/vercel.js'

const OTHER_PRESET =
  'In vercel.json, set "framework" to null and "buildCommand" to "npx multitenant build && npx multitenant deploy vercel".'

/**
 * Vercel's Next.js preset publishes `.next/output` if it is there. Otherwise it takes Next's scratch
 * export, which has only the pages just rendered, of all tenants together. Returns warnings.
 */
export async function leaveForVercel(
  { root, outDir }: Settings,
  tenants: string[],
): Promise<string[]> {
  if (!isOnVercel()) return []
  const { readDeployableSites } = await import('../deploy/built-site.js')
  const { prepareVercel } = await import('../deploy/vercel/output.js')
  try {
    const mixed = tenants.find((tenant) => fs.existsSync(path.join(root, 'public', tenant)))
    if (mixed)
      throw invalidArgument(
        `Vercel's Next.js preset would copy public/${mixed} over the site of "${mixed}". ${OTHER_PRESET}`,
      )
    const sites = readDeployableSites(outDir, tenants)
    const isStaging =
      environment.VERCEL_ENV === 'preview' && sites.some(({ domains }) => domains.staging)
    const output = prepareVercel(sites, isStaging ? 'staging' : 'production')
    output.write(path.join(root, '.next', 'output'))
    return [...output.warnings].flatMap(([tenant, all]) => all.map((each) => `${tenant}: ${each}`))
  } catch (error) {
    // `VERCEL` is also set for other presets, and by `vercel env pull`.
    if (isVercelsNextPreset() || !isMultitenantError(error)) throw error
    return [`Vercel's Next.js preset could not publish this build. ${error.message}`]
  }
}
