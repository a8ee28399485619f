import { portablePath, writeAtomic } from '../disk/files.js'
import { path } from '../disk/node.js'
import type { BuiltSite } from './built-site.js'
import { cloudflare } from './cloudflare/assets.js'
import { type Host, type HostOptions } from './host.js'
import { netlify } from './netlify/rules.js'
import { nginx } from './nginx/config.js'
import {
  checkPublicFolder,
  defaultEnvironment,
  NEXT_OUTPUT,
  outputFolder,
} from './vercel/builder.js'
import { prepareVercel } from './vercel/output.js'

interface Plan {
  tenants: { tenant: string; files: string[]; command: string; warnings: string[] }[]
  write(): void
}

/** All that the commands know of a host that takes rule files. */
interface Target {
  prepare(sites: BuiltSite[], options: HostOptions): Plan
  /** Whose domains to serve without `--environment`, if not production's. */
  defaultEnvironment?(sites: BuiltSite[]): string
  /** What `--name` names there, if anything. */
  naming?: 'each site' | 'the deployment'
  /** One deployment replaces all sites. */
  isOneDeployment?: true
  /** Otherwise, what is left to do about a tenant that is gone. */
  advice?: string
  /** The ending of each tenant's file in the config folder. */
  ending?: string
  /** Without `--root`, it serves `out/` itself. */
  servesInPlace?: true
}

function forEachSite(host: Host): Target['prepare'] {
  return (sites, options) => {
    const prepared = sites.map((site) => ({ tenant: site.tenant, ...host(site, options) }))
    return {
      tenants: prepared.map(({ files, ...rest }) => ({
        ...rest,
        files: [...files.keys()].map((file) => portablePath('.', file)),
      })),
      write() {
        for (const { files } of prepared) files.forEach((text, file) => writeAtomic(file, text))
      },
    }
  }
}

function forVercel(sites: BuiltSite[], options: HostOptions): Plan {
  const folder = outputFolder()
  if (folder === NEXT_OUTPUT) checkPublicFolder(sites)
  const output = prepareVercel(sites, options.environment)
  const isLive = options.environment === 'production'
  return {
    tenants: sites.map(({ tenant }) => ({
      tenant,
      files: [`${folder}/config.json`, `${folder}/static/${tenant}`],
      command: `npx vercel deploy --prebuilt --archive=tgz${isLive ? ' --prod' : ''}`,
      warnings: output.warnings.get(tenant)!,
    })),
    write: () => output.write(path.resolve(folder)),
  }
}

/** By the name that `deploy` takes. */
export const TARGETS: Record<string, Target> = {
  cloudflare: {
    prepare: forEachSite(cloudflare),
    naming: 'each site',
    advice: 'Its Worker still serves its domains: move them, and delete it.',
    ending: '.json',
  },
  netlify: {
    prepare: forEachSite(netlify),
    naming: 'each site',
    advice: 'Its Netlify site still serves its domains: move them, and delete it.',
  },
  vercel: {
    prepare: forVercel,
    naming: 'the deployment',
    isOneDeployment: true,
    defaultEnvironment,
  },
  nginx: {
    prepare: forEachSite(nginx),
    advice: 'The command removes its file from nginx. Delete its folder on the server yourself.',
    ending: '.conf',
    servesInPlace: true,
  },
}
