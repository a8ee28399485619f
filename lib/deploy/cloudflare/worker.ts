import { digest } from '../../disk/hash.js'
import { fs, path } from '../../disk/node.js'
import {
  destinationWithCaptures,
  isDynamic,
  reachable,
  redirectExpression,
  sourceExpression,
} from '../../site/matching.js'
import { decodeOnce } from '../../site/urls.js'
import { isPage, pathOfFile, type BuiltSite } from '../built-site.js'
import { extensionOf, globRules, ownHeaders, type HeaderMap } from '../headers.js'
import type { Prepared } from '../host.js'
import { chosenEndpoint, parseTarget, sharedPlace } from '../s3/target.js'
import type { SiteRoutes } from './worker-script.js'
import { chosenName, workerName, wranglerCommand, wranglerConfig } from './wrangler.js'

/** Where the domains' objects are. Each target has its own, so staging can't take production's. */
export function domainsPrefix(target: string): string {
  const { folder } = sharedPlace(target)!
  return `${folder}.multitenant-domains/${digest(parseTarget(target, '*').prefix).slice(0, 8)}/`
}

/** The same for any tenants and pages. */
export function prepareWorker(
  target: string,
  configFolder: string,
  { name, endpoint }: { name?: string; endpoint?: string },
): Prepared {
  // Without it, wrangler finds no such bucket, and makes an empty one.
  const jurisdiction = /^\w+\.([\w-]+)\.r2\.cloudflarestorage\.com\.?$/.exec(
    URL.parse(chosenEndpoint(endpoint) ?? '')?.hostname ?? '',
  )?.[1]
  const { bucket, prefix } = parseTarget(target, 'tenant')
  const configFile = path.join(configFolder, 'wrangler.json')
  const config = wranglerConfig({
    name: name ? chosenName(name) : workerName(`${bucket}/${prefix}`),
    main: 'worker.js',
    r2_buckets: [{ binding: 'SITES', bucket_name: bucket, jurisdiction }],
    vars: { DOMAINS: domainsPrefix(target) },
  })
  const script = fs.readFileSync(path.join(import.meta.dirname, 'worker-script.js'), 'utf8')
  return {
    files: new Map([
      [path.join(configFolder, 'worker.js'), script],
      [configFile, config],
    ]),
    command: wranglerCommand(configFile),
    warnings: [],
  }
}

function withStatus(site: BuiltSite, file: string): HeaderMap {
  const { status = 200 } = site.byFile.get(file) ?? {}
  return { ...ownHeaders(site, file), ...(status !== 200 && { ':status': String(status) }) }
}

export function routesOf(site: BuiltSite, files: string[], prefix: string): SiteRoutes {
  const whole = (source: string): string => `^${sourceExpression(source).expression}$`
  const usual = (source: string): string =>
    source.replace(/\/$/, '').replace(/[^/]+/g, (part) => encodeURIComponent(decodeOnce(part)))
  const redirects = reachable(site.redirects)
  const fileRules = globRules(site, files, withStatus)
  const names = new Set(files)
  const hidingPages = files.filter((file) => names.has(`${file}.html`))
  return {
    version: 1,
    tenant: site.tenant,
    prefix,
    moved: Object.fromEntries(
      redirects
        .filter(({ source }) => !isDynamic(source))
        .map(({ source, destination, status }) => [usual(source), [destination, status]]),
    ),
    redirects: redirects
      .filter(({ source }) => isDynamic(source))
      .map((rule) => [`^${redirectExpression(rule)}$`, destinationWithCaptures(rule), rule.status]),
    headers: site.headers.map(({ source, headers }) => [whole(source), headers]),
    files: Object.fromEntries([
      ...hidingPages.map((file) => [`/${file}`, withStatus(site, file)]),
      ...fileRules.flatMap((rule) =>
        rule.ending === undefined ? [[rule.path, rule.headers]] : [],
      ),
    ]),
    folders: fileRules.flatMap(({ path: at, ending, headers }) =>
      ending === undefined ? [] : [[at, ending, headers] satisfies SiteRoutes['folders'][number]],
    ),
    dotted: files
      .filter((file) => isPage(site, file))
      .map((file) => pathOfFile(site, file))
      .filter((at) => extensionOf(at) && !names.has(at.slice(1))),
    notFound: site.notFound,
  }
}
