import { portablePath } from '../../disk/files.js'
import { path } from '../../disk/node.js'
import { isDynamic, keepsSlash, matchSource, reachable } from '../../site/matching.js'
import { literalSource, type RedirectRule } from '../../site/rules.js'
import { isSingle } from '../../site/shape.js'
import { siteFiles, urlOfFile, type BuiltSite } from '../built-site.js'
import { headerBlocks } from '../header-blocks.js'
import { exactRules, globRules } from '../headers.js'
import { enforce, publicDrafts, shellWord, someOf, type Host } from '../host.js'
import { inFileDialect, redirectLines } from '../redirect-lines.js'
import { displayName, ruleFile, spellings, unspellable } from '../rule-files.js'

const FILES_IN_A_FOLDER = 54_000
/** Netlify states no cap, but advises wildcards from here on. */
const ADVISED_REDIRECTS = 10_000
const EXACT_HEADER_RULES = 500

/** Netlify is reported to send visitors to this spelling of a page. Parameters and escapes stay. */
const inLowerCase = (source: string): string =>
  source.replace(/:\w+|%[\dA-F]{2}|[A-Z]/g, (text) =>
    text.length === 1 ? text.toLowerCase() : text,
  )

/** The rules again for that spelling, except those that would then hide a page or loop. */
function lowerCaseRules(site: BuiltSite, rules: RedirectRule[], files: string[]): RedirectRule[] {
  const urls = files.map((file) => urlOfFile(site, file).replace(/(?<=.)\/$/, ''))
  const lowered = urls.map(inLowerCase)
  const live = new Set(lowered)
  return rules.flatMap((rule) => {
    const source = inLowerCase(rule.source)
    if (source === rule.source) return []
    const hides = isDynamic(source)
      ? lowered.some(
          (url, index) => matchSource(source, url) && !matchSource(rule.source, urls[index]!),
        )
      : live.has(source)
    const loops = matchSource(source, inLowerCase(rule.destination.replace(/[?#].*/, '')))
    return hides || loops ? [] : [{ ...rule, source }]
  })
}

function redirectsOf(site: BuiltSite, files: string[]): string[] {
  // Netlify ignores a trailing slash, so a rule that only adds one would loop.
  const given = site.redirects.filter(
    ({ source, destination }) => destination.replace(/(?<=.)\/$/, '') !== source,
  )
  const rules = inFileDialect(
    reachable([...given, ...lowerCaseRules(site, given, files)]),
    'netlify',
  )
  return [
    // `!` beats a file.
    ...rules.flatMap((rule) =>
      redirectLines(rule, [301, 308].includes(rule.status) ? '301!' : '302!'),
    ),
    ...site.notFound
      .filter(({ prefix }) => prefix !== '')
      .flatMap(({ prefix, file }) =>
        [...new Set([literalSource(prefix), inLowerCase(literalSource(prefix))])].map(
          (source) => `${source}/* ${literalSource(file)} 404`,
        ),
      ),
  ]
}

function doubledSlashes(site: BuiltSite): string[] {
  const sources = site.redirects.filter((rule) => !keepsSlash(rule)).map(({ source }) => source)
  return sources.length > 0
    ? [
        `Netlify keeps a request's final slash in a "*", so these redirects then lead to a path with two: ${sources.join(', ')}. End their destinations with that parameter.`,
      ]
    : []
}

function checkFiles(site: BuiltSite, files: string[]): void {
  const counts = new Map<string, number>()
  for (const file of files)
    counts.set(path.posix.dirname(file), (counts.get(path.posix.dirname(file)) ?? 0) + 1)
  const refused = files.filter((file) => /[?#]/.test(file))
  const pages = refused.filter((file) => !file.endsWith('.txt'))
  enforce(site, 'Netlify', [
    refused.length > 0 &&
      `Netlify refuses a deploy in which a file's name has a "?" or "#". Change the slugs or names of ${someOf(pages.length > 0 ? pages : refused)}.`,
    ...[...counts].map(
      ([folder, count]) =>
        count > FILES_IN_A_FOLDER &&
        `${folder}/ has ${count} files, over the limit of ${FILES_IN_A_FOLDER} for a folder. Spread these pages over folders, by year for instance.`,
    ),
  ])
}

export const netlify: Host = (site, { name }) => {
  const files = siteFiles(site)
  checkFiles(site, files)
  const redirects = redirectsOf(site, files)
  const exact = exactRules(site, files)
  const blocks = headerBlocks(
    site,
    exact.length <= EXACT_HEADER_RULES ? exact : globRules(site, files),
    { variants: (pattern) => [pattern, inLowerCase(pattern)].flatMap(spellings) },
  )
  const headers = [...blocks].flatMap(([pattern, each]) => [
    pattern,
    ...Object.entries(each).map(([header, value]) => `  ${displayName(header)}: ${value}`),
  ])
  const target = name?.replaceAll('{tenant}', site.tenant) ?? (isSingle(site) ? '' : site.tenant)
  const tooMany = `It has ${redirects.length} redirects. Beyond ${ADVISED_REDIRECTS}, a deploy may fail: replace some with a pattern.`
  return {
    files: new Map([ruleFile(site, '_headers', headers), ruleFile(site, '_redirects', redirects)]),
    command: `npx netlify deploy --prod --no-build --dir ${shellWord(portablePath('.', site.folder))}${target && ` --site ${shellWord(target)}`}`,
    warnings: [
      ...(redirects.length > ADVISED_REDIRECTS ? [tooMany] : []),
      ...unspellable(site),
      ...doubledSlashes(site),
      ...publicDrafts(site, 'netlify.app'),
    ],
  }
}
