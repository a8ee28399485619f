import { portablePath } from '../disk/files.js'
import { path } from '../disk/node.js'
import { isMultitenantError, type MultitenantError } from '../errors.js'
import { isVercelsNextPreset, tenantCommand, type HostBuilder } from '../site/host-builder.js'
import { isSingle } from '../site/shape.js'
import { readDeployableSites, type BuiltSite } from './built-site.js'
import { leadWranglerTo, stopWrangler } from './cloudflare/builder.js'
import { CONFIG_FOLDER, publicDrafts } from './host.js'
import { TARGETS } from './targets.js'
import {
  checkPublicFolder,
  defaultEnvironment,
  isOtherPreset,
  LOST_CACHE,
  NEXT_OUTPUT,
  outputFolder,
} from './vercel/builder.js'
import { prepareVercel } from './vercel/output.js'

// What a build leaves for the host's own build service, so that a plain push publishes the right site.

const labelled = (tenant: string, warnings: string[]): string[] =>
  warnings.map((warning) => (isSingle({ tenant }) ? warning : `${tenant}: ${warning}`))

/** As `deploy` does it, but with no record: the guard compares with what a `deploy` last let pass. */
function writeFilesOf(target: string, sites: BuiltSite[]): string[] {
  const configFolder = path.resolve(CONFIG_FOLDER, target)
  // The host knows its plan's limit on files.
  const options = {
    configFolder,
    environment: 'production',
    listen: '',
    gone: [],
    maxFiles: Infinity,
  }
  const plan = TARGETS[target]!.prepare(sites, options)
  plan.write()
  return plan.tenants.flatMap(({ tenant, warnings }) => labelled(tenant, warnings))
}

function forVercel(sites: BuiltSite[]): string[] {
  if (!isOtherPreset()) checkPublicFolder(sites)
  const output = prepareVercel(sites, defaultEnvironment(sites))
  if (isOtherPreset()) output.write(path.resolve(outputFolder()))
  // Also where the preset is not known: a task runner may have kept its variables from us.
  output.write(path.resolve(NEXT_OUTPUT))
  return [
    ...[...output.warnings].flatMap(([tenant, warnings]) => labelled(tenant, warnings)),
    ...(isOtherPreset() ? [LOST_CACHE] : []),
  ]
}

function forPages(sites: BuiltSite[]): string[] {
  const folders = sites.filter((site) => !isSingle(site)).map(({ folder }) => folder)
  return [
    ...writeFilesOf('cloudflare', sites),
    ...sites.flatMap((site) => labelled(site.tenant, publicDrafts(site, 'pages.dev'))),
    ...(folders.length > 0
      ? [
          `A Pages project publishes one tenant. Its build output directory must be that tenant's folder, such as ${portablePath('.', folders[0]!)}.`,
        ]
      : []),
  ]
}

function forWorkers(sites: BuiltSite[]): string[] {
  const { tenant } = sites[0]!
  if (sites.length > 1) {
    stopWrangler(
      `A Worker publishes one tenant, and this build has ${sites.length}. Set the build command to "${tenantCommand(tenant)}", with this Worker's own key.`,
    )
    return []
  }
  leadWranglerTo(path.resolve(CONFIG_FOLDER, 'cloudflare', `${tenant}.json`))
  return writeFilesOf('cloudflare', sites)
}

interface Builder {
  name: string
  /** Returns warnings. */
  leave(sites: BuiltSite[]): string[]
  /** Whether the build must fail with this error, since the host would publish something else. */
  isFatal(error: MultitenantError): boolean
}

// An app with a basePath and no tenants gets no rules, and is published as Next's own export would be.
const isLimit = ({ code }: MultitenantError): boolean => code === 'MULTITENANT_HOST_LIMIT'

const BUILDERS: Record<HostBuilder, Builder> = {
  vercel: {
    name: "Vercel's Next.js preset",
    leave: forVercel,
    // `VERCEL` alone may come from `vercel env pull`.
    isFatal: (error) => isVercelsNextPreset() || (isOtherPreset() && isLimit(error)),
  },
  netlify: { name: 'Netlify', leave: (sites) => writeFilesOf('netlify', sites), isFatal: isLimit },
  pages: { name: 'Cloudflare Pages', leave: forPages, isFatal: isLimit },
  workers: { name: 'Workers Builds', leave: forWorkers, isFatal: () => false },
}

/** Returns warnings. */
export function leaveFor(builder: HostBuilder, outDir: string, tenants: string[]): string[] {
  const { name, leave, isFatal } = BUILDERS[builder]
  try {
    return leave(readDeployableSites(outDir, tenants))
  } catch (error) {
    if (!isMultitenantError(error) || isFatal(error)) throw error
    if (builder === 'workers') stopWrangler(error.message)
    return [`${name} could not publish this build as it is. ${error.message}`]
  }
}
