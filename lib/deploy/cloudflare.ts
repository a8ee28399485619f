import { portablePath } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { isSingle } from '../site/shape.js'
import { siteFiles, type BuiltSite } from './built-site.js'
import { exactRules, globRules, isHashed, type HeaderMap } from './headers.js'
import { enforce, shellWord, type Host } from './host.js'
import { isDynamic, reachable } from '../site/matching.js'
import { displayName, headerBlocks, redirectLine, ruleFile, spellings } from './rule-files.js'

const LIMIT = {
  files: 20_000,
  bytes: 25 * 2 ** 20,
  headerRules: 100,
  headerLine: 2000,
  staticRedirects: 2000,
  dynamicRedirects: 100,
  redirectLine: 1000,
}

const rulesIn = (text: string): string[] =>
  text.split('\n').filter((line) => /^(\/|https:)/.test(line))

function headerLines(blocks: Map<string, HeaderMap>): string[] {
  const set = new Set<string>()
  return [...blocks].flatMap(([pattern, headers]) => [
    pattern,
    // Cloudflare joins the values of all matching rules, unless a rule first unsets the header.
    ...Object.entries(headers).flatMap(([name, value]) => [
      ...(set.has(name) || !set.add(name) ? [`  ! ${displayName(name)}`] : []),
      `  ${displayName(name)}: ${value}`,
    ]),
  ])
}

/** A glob also gives its headers to 404s, so files get rules of their own for as long as those fit. */
function headersFile(
  site: BuiltSite,
  files: string[],
): { file: [string, string]; warnings: string[] } {
  const [hashed, others] = [true, false].map((wanted) =>
    files.filter((file) => isHashed(site, file) === wanted),
  ) as [string[], string[]]
  const isForAssets = ({ path: at }: { path: string }): boolean => isHashed(site, at.slice(1))
  const globs = globRules(site, files)
  const choices = [
    exactRules(site, [...hashed, ...others]),
    [...exactRules(site, hashed), ...globs.filter((rule) => !isForAssets(rule))],
  ]
  for (const rules of choices) {
    const file = ruleFile(site, '_headers', headerLines(headerBlocks(site, rules)))
    if (rulesIn(file[1]).length <= LIMIT.headerRules) return { file, warnings: [] }
  }
  const warning =
    'There are too many hashed assets for a rule each, so a 404 under /_next/static/ is also sent as immutable.'
  return {
    file: ruleFile(site, '_headers', headerLines(headerBlocks(site, globs))),
    warnings: [warning],
  }
}

/** Two keys must never give one name, or one tenant's deploy would replace the other's. */
function workerName(tenant: string): string {
  if (/^[a-z0-9]([a-z0-9-]{0,50}[a-z0-9])?$/.test(tenant)) return tenant
  return `${tenant
    .toLowerCase()
    .replace(/[^a-z0-9]/g, '-')
    .slice(0, 44)}-${digest(tenant).slice(0, 8)}`
}

export const cloudflare: Host = (site, { configFolder, maxFiles = LIMIT.files }) => {
  const files = siteFiles(site)
  const rules = reachable(site.redirects)
  // Any line after the first pattern counts as a pattern, of which few are allowed.
  const ordered = [
    ...rules.filter(({ source }) => !isDynamic(source)),
    ...rules.filter(({ source }) => isDynamic(source)),
  ]
  const redirects = ruleFile(
    site,
    '_redirects',
    ordered.flatMap((rule) =>
      spellings(site, rule.source).map((source) => redirectLine(rule, source, rule.status)),
    ),
  )
  const { file: headers, warnings } = headersFile(site, files)

  const lines = rulesIn(redirects[1])
  const firstPattern = lines.findIndex((line) => /\*|:[a-z]/i.test(line.split(' ')[0]!))
  const literal = firstPattern < 0 ? lines.length : firstPattern
  const large = files.find((file) => fs.statSync(path.join(site.folder, file)).size > LIMIT.bytes)
  const longHeader = headers[1].split('\n').find((line) => line.length > LIMIT.headerLine)
  const longRedirect = lines.find((line) => line.length > LIMIT.redirectLine)
  const headerRules = rulesIn(headers[1]).length
  enforce(site, 'Cloudflare', [
    files.length > maxFiles &&
      `It has ${files.length} files, over the limit of ${maxFiles}. A paid plan takes 100,000 (--max-files 100000); beyond that, deploy to S3 or R2.`,
    large && `${large} is over the limit of 25 MiB for a file. Serve it from a bucket.`,
    headerRules > LIMIT.headerRules &&
      `It needs ${headerRules} header rules, over the limit of ${LIMIT.headerRules}. Give the handlers in one folder the same headers, and file extensions.`,
    longHeader &&
      `A header line is over the limit of ${LIMIT.headerLine} characters (${longHeader.trim().slice(0, 40)}…). Shorten it.`,
    /: .*:splat/.test(headers[1]) &&
      'A header value holds ":splat", which Cloudflare would replace. Change it.',
    literal > LIMIT.staticRedirects &&
      `It has ${literal} static redirects, over the limit of ${LIMIT.staticRedirects}. Replace some with a pattern, or use Bulk Redirects.`,
    lines.length - literal > LIMIT.dynamicRedirects &&
      `It has ${lines.length - literal} dynamic redirects, over the limit of ${LIMIT.dynamicRedirects}. Merge some, or use Bulk Redirects.`,
    longRedirect &&
      `A redirect is over the limit of ${LIMIT.redirectLine} characters (${longRedirect.slice(0, 40)}…). Shorten it.`,
  ])

  const configFile = path.join(configFolder, `${site.tenant}.json`)
  const assets = {
    directory: portablePath(configFolder, site.folder),
    html_handling: 'auto-trailing-slash',
    not_found_handling: '404-page',
  }
  const config = `${JSON.stringify({ name: workerName(isSingle(site) ? path.basename(process.cwd()) : site.tenant), compatibility_date: '2026-04-01', assets }, null, 2)}\n`
  return {
    files: new Map([headers, redirects, [configFile, config]]),
    command: `npx wrangler deploy --config ${shellWord(portablePath('.', configFile))}`,
    warnings,
  }
}
