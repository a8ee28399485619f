import { inFolder, remove, writeAtomic } from '../../disk/files.js'
import { fs, path } from '../../disk/node.js'
import { isSingle } from '../../site/shape.js'
import { domainsOf, noDomain, siteFiles, type BuiltSite } from '../built-site.js'
import { enforce, someOf } from '../host.js'
import { unreadRuleFiles } from '../rule-files.js'
import { configConflicts } from './project-config.js'
import { LONGEST_TEXT, vercelRoutes, type Route, type ServedSite } from './routes.js'

const MOST_ROUTES = 2048
const MOST_HEADERS = 100

/** One deployment, in the form of Vercel's Build Output API. */
export interface VercelOutput {
  /** By tenant. */
  warnings: Map<string, string[]>
  write(folder: string): void
}

function warningsOf({ site, domains }: ServedSite, environment: string): string[] {
  const filled = [...site.headers, ...site.responses].flatMap((rule) =>
    Object.entries(rule.headers)
      .filter(([, value]) => /\$[1-9a-z]/i.test(value))
      .map(([name]) => `${name} for ${'source' in rule ? rule.source : `/${rule.files[0]}`}`),
  )
  return [
    ...(domains?.length === 0 ? [`No host reaches this site. ${noDomain(environment)}`] : []),
    ...(filled.length > 0
      ? [`Vercel reads "$" and a word as a parameter, and drops them from ${someOf(filled)}.`]
      : []),
    ...unreadRuleFiles(site),
  ]
}

export function prepareVercel(built: BuiltSite[], environment: string): VercelOutput {
  const sites = built.map((site) => ({
    site,
    files: siteFiles(site),
    domains: isSingle(site) ? undefined : domainsOf(site, environment),
  }))
  const { first, missing } = vercelRoutes(sites)
  const all = [...first, ...missing]
  const long = all
    .flatMap(({ src, headers }) => [src, ...Object.values(headers ?? {})])
    .find((text) => text.length > LONGEST_TEXT)
  enforce(undefined, 'Vercel', [
    sites.every(({ domains }) => domains?.length === 0) && noDomain(environment),
    all.length >= MOST_ROUTES &&
      `It needs ${all.length + 1} routes, over the limit of ${MOST_ROUTES}: one for each tenant, and one for each different rule. Replace some redirects with a pattern, or spread the tenants over projects with --shard.`,
    long && `A rule is over the limit of 4,096 characters (${long.slice(0, 60)}…). Shorten it.`,
    all.some(({ headers = {} }) => Object.keys(headers).length > MOST_HEADERS) &&
      `A rule has over ${MOST_HEADERS} headers. Split it.`,
    ...configConflicts(sites),
  ])
  // Without `override`, Vercel moves a route that continues before the rules of vercel.json.
  const exactly = (route: Route): object => ({
    ...route,
    ...(route.continue && { override: true }),
    caseSensitive: true,
  })
  const config = {
    version: 3,
    routes: [...first.map(exactly), { handle: 'filesystem' }, ...missing.map(exactly)],
    // This list replaces Vercel's own.
    cache: ['.next/cache/**', 'node_modules/**'],
  }
  return {
    warnings: new Map(sites.map((each) => [each.site.tenant, warningsOf(each, environment)])),
    write(folder) {
      // The rest is the Vercel CLI's own.
      for (const name of ['config.json', 'static', 'functions']) remove(path.join(folder, name))
      for (const { site, files } of sites) {
        for (const name of files) {
          const to = path.join(folder, 'static', site.tenant, name)
          inFolder(path.dirname(to), () =>
            fs.copyFileSync(path.join(site.folder, name), to, fs.constants.COPYFILE_FICLONE),
          )
        }
      }
      // Last, because Vercel takes no folder without it.
      writeAtomic(path.join(folder, 'config.json'), `${JSON.stringify(config, null, 2)}\n`)
    },
  }
}
