import { listFolder } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { configFile, createTenantRegistry } from './load.js'
import { toRegistry } from './registry.js'
import { SINGLE_SITE, type TenantRegistry } from './types.js'

function hasTenantFolder(folder: string): boolean {
  return listFolder(folder).some(
    ({ name }) =>
      name === '[tenant]' || (/^\(.*\)$/.test(name) && hasTenantFolder(path.join(folder, name))),
  )
}

/** Whether this is an app with neither a `[tenant]` folder nor a config. */
export function hasNoTenants(root: string): boolean {
  const folders = ['app', 'src/app', 'pages', 'src/pages'].map((name) => path.join(root, name))
  return (
    !fs.existsSync(configFile({ cwd: root })) &&
    folders.some((folder) => fs.existsSync(folder)) &&
    !folders.some(hasTenantFolder)
  )
}

/** The sites that a build makes. An app with no tenants has one, which gets all its routes. */
export function registryOfSites(root: string): TenantRegistry {
  if (!hasNoTenants(root)) return createTenantRegistry(undefined, { cwd: root })
  const domains = { local: { localhost: SINGLE_SITE, '127.0.0.1': SINGLE_SITE } }
  return toRegistry(
    {
      version: 1,
      markets: { all: { currency: 'USD', locale: 'en', timezone: 'UTC' } },
      tenants: { [SINGLE_SITE]: { market: 'all', domains, localePrefix: 'as-needed' } },
    },
    {},
  )
}
