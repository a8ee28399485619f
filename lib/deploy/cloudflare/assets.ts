import { portablePath } from '../../disk/files.js'
import { fs, path } from '../../disk/node.js'
import { isDynamic, keepsSlash, reachable } from '../../site/matching.js'
import { literalSource, type RedirectRule } from '../../site/rules.js'
import { isSingle } from '../../site/shape.js'
import { liveDomains, siteFiles, type BuiltSite } from '../built-site.js'
import { headerBlocks, isPattern, OwnHeaders } from '../header-blocks.js'
import { exactRules, globRules, isHashed, type FileRule } from '../headers.js'
import { enforce, someOf, type Host } from '../host.js'
import { inFileDialect, redirectLines } from '../redirect-lines.js'
import { displayName, ownRules, parentOf, ruleFile, unspellable } from '../rule-files.js'
import { chosenName, workerName, wranglerCommand, wranglerConfig } from './wrangler.js'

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

type RuleFile = { file: [name: string, text: string]; warnings: string[] }

const withSlash = (source: string): string[] => (/[*/]$/.test(source) ? [] : [`${source}/`])

function withFileRules(site: BuiltSite, fileRules: FileRule[]): RuleFile['file'] {
  const own = new OwnHeaders(ownRules(site, '_headers'))
  const files = new Set(fileRules.map(({ path: at }) => literalSource(at)))
  const blocks = headerBlocks(site, fileRules, {
    own,
    variants: (pattern) =>
      site.trailingSlash && !files.has(pattern) && !pattern.includes('*') ? withSlash(pattern) : [],
  })
  const set = new Set(own.names())
  const lines = [...blocks].flatMap(([pattern, headers]) => [
    pattern,
    // Cloudflare joins the values of all matching rules, unless a rule first unsets the header.
    ...Object.entries(headers).flatMap(([name, value]) => [
      ...(set.has(name) || !set.add(name) ? [`  ! ${displayName(name)}`] : []),
      ...(value === null ? [] : [`  ${displayName(name)}: ${value}`]),
    ]),
  ])
  return ruleFile(site, '_headers', lines, own.without(blocks))
}

/** A glob also gives its headers to 404s, so files get rules of their own for as long as those fit. */
function headersFile(site: BuiltSite, files: string[]): RuleFile {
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
    const file = withFileRules(site, rules)
    if (rulesIn(file[1]).length <= LIMIT.headerRules) return { file, warnings: [] }
  }
  const warning =
    'There are too many hashed assets for a rule each, so a 404 under /_next/static/ is also sent as immutable.'
  return {
    file: withFileRules(site, globs),
    warnings: [warning],
  }
}

/** The source for requests with a final slash, if the rule doesn't serve them as it is. */
function slashForms(rule: RedirectRule): string[] {
  return rule.source.endsWith('*') && !keepsSlash(rule)
    ? [`${rule.source}/`]
    : withSlash(rule.source)
}

/** A request with a final slash needs a line of its own, for as long as those fit. */
function redirectsFile(site: BuiltSite): RuleFile {
  const rules = inFileDialect(reachable(site.redirects), 'cloudflare')
  const parents = new Set(rules.map(({ source }) => parentOf(source)))
  const own = rulesIn(ownRules(site, '_redirects')).length
  const missed: string[] = []
  function linesOf(group: RedirectRule[], limit: number): string[] {
    const write = (hasSlash: (source: string) => boolean): string[] =>
      group.flatMap((rule) =>
        [...(hasSlash(rule.source) ? slashForms(rule) : []), rule.source].flatMap((source) =>
          redirectLines({ ...rule, source }, rule.status),
        ),
      )
    const whole = write(() => true)
    if (whole.length + own <= limit) return whole
    const isNeeded = (source: string): boolean => site.trailingSlash || parents.has(source)
    missed.push(...group.flatMap((rule) => (isNeeded(rule.source) ? [] : slashForms(rule))))
    return write(isNeeded)
  }
  const [literal, patterns] = [false, true].map((wanted) =>
    rules.filter(({ source }) => isDynamic(source) === wanted),
  ) as [RedirectRule[], RedirectRule[]]
  // Any line after the first pattern counts as a pattern, of which few are allowed.
  const lines = [
    ...linesOf(literal, LIMIT.staticRedirects),
    ...linesOf(patterns, LIMIT.dynamicRedirects),
  ]
  const warning = `There are too many redirects to list each with a final slash too, so these are not redirected: ${someOf(missed)}`
  return { file: ruleFile(site, '_redirects', lines), warnings: missed.length > 0 ? [warning] : [] }
}

export const cloudflare: Host = (site, { configFolder, name, maxFiles = LIMIT.files }) => {
  const files = siteFiles(site)
  const { file: redirects, warnings: ofRedirects } = redirectsFile(site)
  const { file: headers, warnings } = headersFile(site, files)

  const lines = rulesIn(redirects[1])
  const firstPattern = lines.findIndex((line) => isPattern(line.split(' ')[0]!))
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
  const label = isSingle(site) ? path.basename(process.cwd()) : site.tenant
  const config = wranglerConfig({
    name: name ? chosenName(name, label) : workerName(label),
    // Otherwise each deploy turns these public addresses on, past any sign-in on the site's domain.
    ...(site.isDraft && {
      workers_dev: liveDomains(site).some((domain) => domain.endsWith('.workers.dev')),
      preview_urls: false,
    }),
    assets,
  })
  return {
    files: new Map([headers, redirects, [configFile, config]]),
    command: wranglerCommand(configFile),
    warnings: [...warnings, ...ofRedirects, ...unspellable(site)],
  }
}
