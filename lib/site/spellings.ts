import { fileNameProblem } from '../disk/names.js'
import { literalDestination, literalSource, type RedirectRule } from './rules.js'
import { isSingle, pageStem, type SiteShape } from './shape.js'
import { decodeOnce, encodePath } from './urls.js'

// Other spellings of a page's URL.

/** As some disks and hosts compare names. */
export const folded = (path: string): string => path.normalize().toLowerCase()

function decodedName(name: string): string {
  const decoded = decodeOnce(name)
  return decoded.includes('/') || fileNameProblem(decoded, process.platform) ? name : decoded
}

/**
 * WordPress gives slugs percent-encoded, and a link that holds one as it is leads to the decoded name.
 * So such a page also gets that name, unless another has it. The aliases are by ID.
 */
export function decodedAliases(ids: string[]): Map<string, string> {
  const encoded = ids.filter((id) => /%[\da-f]{2}/i.test(id)).sort()
  const taken = new Set(encoded.length > 0 ? ids.map(folded) : [])
  const aliases = new Map<string, string>()
  for (const id of encoded) {
    const alias = id.split('/').map(decodedName).join('/')
    if (!taken.has(folded(alias))) aliases.set(id, alias)
    taken.add(folded(alias))
  }
  return aliases
}

/** A keyboard gives "é" as one character, and a pasted slug may have it as two. `paths` are decoded. */
export function accentRedirects(site: SiteShape, paths: string[]): RedirectRule[] {
  const odd = paths.filter((path) => /[^\0-\x7f]/.test(path) && path !== path.normalize())
  const taken = new Set(odd.length > 0 ? paths : [])
  return odd
    .filter((path) => !taken.has(path.normalize()))
    .map((path) => ({
      source: literalSource(path.normalize()),
      destination: literalDestination(encodePath(path) + (site.trailingSlash ? '/' : '')),
      status: 307,
    }))
}

/**
 * From `/en-US/x` to `/x`, where the default locale has no prefix. None if a file has that prefix.
 * They are temporary, since browsers would keep a permanent one after `localePrefix` has changed.
 */
export function defaultLocaleRedirects(site: SiteShape, files: Iterable<string>): RedirectRule[] {
  if (site.localePrefix !== 'as-needed' || isSingle(site)) return []
  const { basePath, trailingSlash } = site
  const prefix = `${basePath}/${site.locales[0]}`
  const stem = prefix.slice(1)
  for (const name of files)
    if (name.startsWith(stem) && /^(\/|\.html$|$)/.test(name.slice(stem.length))) return []
  return [
    [prefix, basePath + (trailingSlash || !basePath ? '/' : '')],
    // The router asks for this in place of the page.
    ...(trailingSlash ? [] : [[`${prefix}.txt`, `/${pageStem(basePath, false)}.txt`]]),
    [`${prefix}/*`, `${basePath}/:splat`],
  ].map(([source, destination]) => ({ source: source!, destination: destination!, status: 307 }))
}
