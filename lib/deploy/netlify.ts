import { portablePath } from '../disk/files.js'
import { path } from '../disk/node.js'
import { literalSource } from '../site/rules.js'
import { isSingle } from '../site/shape.js'
import { siteFiles } from './built-site.js'
import { exactRules, globRules } from './headers.js'
import { enforce, shellWord, type Host } from './host.js'
import { reachable } from '../site/matching.js'
import { displayName, headerBlocks, redirectLine, ruleFile, spellings } from './rule-files.js'

const FILES_IN_A_FOLDER = 54_000
/** Netlify states no cap, but advises wildcards from here on. */
const ADVISED_REDIRECTS = 10_000
const EXACT_HEADER_RULES = 500

export const netlify: Host = (site) => {
  const files = siteFiles(site)
  const counts = new Map<string, number>()
  for (const file of files)
    counts.set(path.posix.dirname(file), (counts.get(path.posix.dirname(file)) ?? 0) + 1)
  enforce(
    site,
    'Netlify',
    [...counts].map(
      ([folder, count]) =>
        count > FILES_IN_A_FOLDER &&
        `${folder}/ has ${count} files, over the limit of ${FILES_IN_A_FOLDER} for a folder. Spread these pages over folders, by year for instance.`,
    ),
  )

  // Netlify ignores a trailing slash, so a rule that only adds one would loop. `!` beats a file.
  const rules = reachable(site.redirects).filter(
    ({ source, destination }) => destination.replace(/(?<=.)\/$/, '') !== source,
  )
  const redirects = [
    ...rules.flatMap((rule) =>
      spellings({ ...site, trailingSlash: false }, rule.source).map((source) =>
        redirectLine(rule, source, [301, 308].includes(rule.status) ? '301!' : '302!'),
      ),
    ),
    ...site.notFound
      .filter(({ prefix }) => prefix !== '')
      .map(({ prefix, file }) => `${literalSource(prefix)}/* ${literalSource(file)} 404`),
  ]
  const exact = exactRules(site, files)
  const blocks = headerBlocks(
    site,
    exact.length <= EXACT_HEADER_RULES ? exact : globRules(site, files),
  )
  const headers = [...blocks].flatMap(([pattern, each]) => [
    pattern,
    ...Object.entries(each).map(([name, value]) => `  ${displayName(name)}: ${value}`),
  ])
  return {
    files: new Map([ruleFile(site, '_headers', headers), ruleFile(site, '_redirects', redirects)]),
    command: `npx netlify deploy --prod --no-build --dir ${shellWord(portablePath('.', site.folder))}${isSingle(site) ? '' : ` --site ${site.tenant}`}`,
    warnings:
      redirects.length > ADVISED_REDIRECTS
        ? [
            `It has ${redirects.length} redirects. Beyond ${ADVISED_REDIRECTS}, a deploy may fail: replace some with a pattern.`,
          ]
        : [],
  }
}
