import { liveDomains, siteFiles } from '../deploy/built-site.js'
import { cloudflare } from '../deploy/cloudflare.js'
import { lossWarnings, pageFiles, refuseLosses } from '../deploy/guard.js'
import { CONFIG_FOLDER, type Host } from '../deploy/host.js'
import { Ledger } from '../deploy/ledger.js'
import { netlify } from '../deploy/netlify.js'
import { nginx } from '../deploy/nginx.js'
import { prepareVercel } from '../deploy/vercel.js'
import { listFolder, portablePath, remove, writeAtomic } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { invalidArgument } from '../errors.js'
import { describeLoss, lossBetween, type Loss } from '../site/losses.js'
import type { Deployment } from './deploy.js'
import { warningLines, type Report } from './output.js'

interface Plan {
  tenants: { tenant: string; files: string[]; command: string; warnings: string[] }[]
  write(): void
}

interface Target {
  prepare(deployment: Deployment, gone: string[]): Plan
  /** What is left to do about a tenant that is gone. Absent where one deployment replaces all sites. */
  advice?: string
  /** The ending of each tenant's file in the config folder. */
  ending?: string
}

const VERCEL_OUTPUT = '.vercel/output'
const NO_RECORD =
  'No earlier deploy is on record, so --max-removed had nothing to compare with. Keep .next/cache between deploys.'

const NO_ROOT =
  'nginx serves the folder that a build changes, so --max-removed can only report a loss. With --root it prevents one.'

function forEachSite(name: string, host: Host): Target['prepare'] {
  return ({ sites, options }, gone) => {
    const configFolder = path.resolve(CONFIG_FOLDER, name)
    const prepared = sites.map((site) => ({
      tenant: site.tenant,
      ...host(site, { ...options, configFolder, gone }),
    }))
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

function forVercel({ sites, options }: Deployment): Plan {
  const output = prepareVercel(sites, options.environment)
  const isLive = options.environment === 'production'
  return {
    tenants: sites.map(({ tenant }) => ({
      tenant,
      files: [`${VERCEL_OUTPUT}/config.json`, `${VERCEL_OUTPUT}/static/${tenant}`],
      command: `npx vercel deploy --prebuilt --archive=tgz${isLive ? ' --prod' : ''}`,
      warnings: output.warnings.get(tenant)!,
    })),
    write: () => output.write(path.resolve(VERCEL_OUTPUT)),
  }
}

const TARGETS: Record<string, Target> = {
  cloudflare: {
    prepare: forEachSite('cloudflare', cloudflare),
    advice: 'Its Worker still serves its domains: move them, and delete it.',
    ending: '.json',
  },
  netlify: {
    prepare: forEachSite('netlify', netlify),
    advice: 'Its Netlify site still serves its domains: move them, and delete it.',
  },
  vercel: { prepare: forVercel },
  nginx: {
    prepare: forEachSite('nginx', nginx),
    advice: 'The command removes its file from nginx. Delete its folder on the server yourself.',
    ending: '.conf',
  },
}

export const HOST_NAMES = Object.keys(TARGETS)

function tenantsWithFile(host: string, ending: string | undefined): string[] {
  return listFolder(path.resolve(CONFIG_FOLDER, host)).flatMap(({ name }) =>
    ending && name.endsWith(ending) ? [name.slice(0, -ending.length)] : [],
  )
}

export function deployToHost(host: string, deployment: Deployment): Report {
  const { sites, options, isGone } = deployment
  const { dryRun = false, maxRemoved } = options
  if (!/^[\w.:[\] =-]+$/.test(options.listen))
    throw invalidArgument('--listen takes what nginx does, such as 80 or "127.0.0.1:8080".')
  const { prepare, advice, ending } = TARGETS[host]!
  const destination = JSON.stringify([options.environment, options.name])
  const ledger = new Ledger(`${host}-${digest(destination).slice(0, 8)}`)
  const pages = new Map(sites.map((site) => [site.tenant, pageFiles(site, siteFiles(site))]))
  const gone = [...new Set([...ledger.tenants(), ...tenantsWithFile(host, ending)])].filter(
    (tenant) => (advice ? isGone(tenant, ledger.read(tenant)?.domains) : !pages.has(tenant)),
  )
  const losses = new Map<string, Loss>()
  for (const tenant of [...pages.keys(), ...(advice ? [] : gone)]) {
    const before = ledger.read(tenant)?.pages
    if (before) losses.set(tenant, lossBetween(before, pages.get(tenant) ?? []))
  }
  refuseLosses(losses, maxRemoved)
  const plan = prepare(deployment, gone)
  if (!dryRun) {
    plan.write()
    for (const site of sites) ledger.note(site.tenant, pages.get(site.tenant)!, liveDomains(site))
    for (const tenant of gone) {
      ledger.forget(tenant)
      if (ending) remove(path.resolve(CONFIG_FOLDER, host, tenant + ending))
    }
  }

  const tenants = plan.tenants.map((each) => {
    const loss = losses.get(each.tenant)
    const isLive = host === 'nginx' && !options.root
    const unguarded = maxRemoved ? [...(loss ? [] : [NO_RECORD]), ...(isLive ? [NO_ROOT] : [])] : []
    return { ...each, warnings: [...each.warnings, ...lossWarnings(loss), ...unguarded] }
  })
  const warnings = gone.map((tenant) => {
    const loss = losses.get(tenant)
    return advice
      ? `"${tenant}" was deployed before, and is no longer a tenant. ${advice}`
      : `"${tenant}" was deployed before, and is not in this deployment${loss?.before ? `, which ${describeLoss(loss)}` : '.'}`
  })
  const lines = tenants.flatMap(({ tenant, files, command, warnings }, index) => [
    `${tenant}: ${dryRun ? 'would write' : 'wrote'} ${files.join(', ')}`,
    ...warningLines(warnings),
    ...(command === tenants[index + 1]?.command ? [] : [`  Publish it with: ${command}`]),
  ])
  return {
    json: { host, dryRun, tenants, warnings },
    text: [...lines, ...warnings.map((warning) => `Warning: ${warning}`)].join('\n'),
  }
}
