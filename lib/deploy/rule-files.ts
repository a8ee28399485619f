import { readIfPossible } from '../disk/files.js'
import { path } from '../disk/node.js'
import { RULE_FILES, type BuiltSite } from './built-site.js'
import { someOf } from './host.js'

// `_headers` and `_redirects`, which Cloudflare and Netlify share. Every path in them is
// percent-encoded and every value is one line, so no text can start a rule.

const START = '# Written by "multitenant deploy" from here on.'
/** Starts a line of the project's that one of ours stands in for. */
export const MERGED = '# Merged below: '

/** What the project itself put in the file, through `public/`. */
export function ownRules(site: BuiltSite, name: string): string {
  return String(readIfPossible(path.join(site.folder, name)) ?? '')
    .split(START)[0]!
    .replaceAll(MERGED, '')
    .trimEnd()
}

/** The file's text: the project's own rules, then these lines. */
export function ruleFile(
  site: BuiltSite,
  name: string,
  lines: string[],
  own = ownRules(site, name),
): [file: string, text: string] {
  return [path.join(site.folder, name), [...(own ? [own] : []), START, ...lines, ''].join('\n')]
}

/** For a host that reads neither file. */
export function unreadRuleFiles(site: BuiltSite): string[] {
  return RULE_FILES.filter((name) => /^\s*[^#\s]/m.test(ownRules(site, name))).map(
    (name) =>
      `This host doesn't read public/${name}, so its rules don't apply. Move them to "${name.slice(1)}" in tenants.config.json or the Next config.`,
  )
}

/** The ways in which a request may spell the source: hosts compare the text as it comes. */
export function spellings(source: string): string[] {
  const bare = source.replace(/%(24|26|2B|2C|3B|3D|40)/g, (escape) => decodeURIComponent(escape))
  return [...new Set([source, bare])]
}

export function unspellable(site: BuiltSite): string[] {
  const sources = [...site.redirects, ...site.headers]
    .map(({ source }) => source)
    .filter((source) => /%[23]A/.test(source))
  return sources.length > 0
    ? [
        `A "*" or ":" always starts a pattern on this host, so these rules match only where a request encodes it: ${someOf([...new Set(sources)])}`,
      ]
    : []
}

/** The source before its last `*`. Undefined if it has none. */
export function parentOf(source: string): string | undefined {
  return source.endsWith('/*') ? source.slice(0, -2) : undefined
}

/** Netlify doubles a header whose name is in lower case. */
export function displayName(name: string): string {
  return name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase())
}
