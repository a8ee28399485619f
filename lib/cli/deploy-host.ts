import { liveDomains, siteFiles } from '../deploy/built-site.js'
import { lossWarnings, pageFiles, refuseLosses } from '../deploy/guard.js'
import { CONFIG_FOLDER } from '../deploy/host.js'
import { Ledger } from '../deploy/ledger.js'
import { TARGETS } from '../deploy/targets.js'
import { listFolder, remove } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { invalidArgument } from '../errors.js'
import { describeLoss, lossBetween, type Loss } from '../site/losses.js'
import type { Deployment } from './deploy.js'
import { warningLines, type Report } from './output.js'

const NO_RECORD =
  'No earlier deploy is on record, so --max-removed had nothing to compare with. Keep .next/cache between deploys.'

const noRoot = (host: string): string =>
  `${host} serves the folder that a build changes, so --max-removed can only report a loss. With --root it prevents one.`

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
  const { prepare, advice, ending, isOneDeployment, servesInPlace } = TARGETS[host]!
  const destination = JSON.stringify([options.environment, options.name])
  const ledger = new Ledger(`${host}-${digest(destination).slice(0, 8)}`)
  const pages = new Map(sites.map((site) => [site.tenant, pageFiles(site, siteFiles(site))]))
  const gone = [...new Set([...ledger.tenants(), ...tenantsWithFile(host, ending)])].filter(
    (tenant) =>
      isOneDeployment ? !pages.has(tenant) : isGone(tenant, ledger.read(tenant)?.domains),
  )
  const losses = new Map<string, Loss>()
  for (const tenant of [...pages.keys(), ...(isOneDeployment ? gone : [])]) {
    const before = ledger.read(tenant)?.pages
    if (before) losses.set(tenant, lossBetween(before, pages.get(tenant) ?? []))
  }
  refuseLosses(losses, maxRemoved)
  const plan = prepare(sites, { ...options, configFolder: path.resolve(CONFIG_FOLDER, host), gone })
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
    const isLive = servesInPlace && !options.root
    const unguarded = maxRemoved
      ? [...(loss ? [] : [NO_RECORD]), ...(isLive ? [noRoot(host)] : [])]
      : []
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
