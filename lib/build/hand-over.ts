import { remove, writeAtomic } from '../disk/files.js'
import { path } from '../disk/node.js'
import { hostBuilder } from '../site/host-builder.js'
import { siteFolder } from '../site/output.js'
import type { Settings } from '../site/settings.js'

/**
 * Hosts publish the folder that this file names. Next named its scratch export, which has the assets
 * and no site. For several sites there is no right answer, so a tool that looks must fail.
 */
export function nameExport({ root, outDir }: Settings, tenants: string[]): void {
  const file = path.join(root, '.next', 'export-detail.json')
  if (tenants.length !== 1) return remove(file)
  const detail = { version: 1, outDirectory: siteFolder(outDir, tenants[0]!), success: true }
  writeAtomic(file, JSON.stringify(detail))
}

/** Leaves the sites where a host's own build service looks for them. Returns warnings. */
export async function handOver(settings: Settings, tenants: string[]): Promise<string[]> {
  nameExport(settings, tenants)
  const builder = hostBuilder()
  if (!builder) return []
  return (await import('../deploy/host-builds.js')).leaveFor(builder, settings.outDir, tenants)
}
