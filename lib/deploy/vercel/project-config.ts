import { readIfPossible } from '../../disk/files.js'
import { path } from '../../disk/node.js'
import { decodeUserText, parseUserJson } from '../../disk/user-json.js'
import { urlOfFile } from '../built-site.js'
import type { ServedSite } from './routes.js'

// Vercel puts the rules of the project's own config among ours. Its redirects and headers come
// first, and see the paths that visitors use. The others can't work beside ours.

/** Vercel compiles `vercel.ts` and `vercel.toml` to the first. */
const FILES = ['.vercel/vercel.json', 'vercel.json', 'now.json']

/** The paths that Vercel's `trailingSlash` keeps from our routes, by its value. */
const TAKEN = {
  true: /^\/\.well-known\/|\/[^/.]+$|\.\w+\/$/,
  false: /.\/$/,
}

function takenUrl(sites: ServedSite[], trailingSlash: boolean): string | undefined {
  return sites
    .flatMap(({ site, files }) =>
      files
        .filter((name) => !site.notFound.some(({ file }) => file === name))
        .map((name) => urlOfFile(site, name)),
    )
    .find((url) => TAKEN[`${trailingSlash}`].test(url))
}

function conflictsIn(file: string, sites: ServedSite[]): (string | false)[] {
  const bytes = readIfPossible(path.resolve(file))
  const config = (bytes && parseUserJson(decodeUserText(bytes)).value) ?? {}
  const { rewrites, routes, trailingSlash } = config as Record<string, unknown>
  const taken = typeof trailingSlash === 'boolean' && takenUrl(sites, trailingSlash)
  return [
    ...Object.entries({ rewrites, routes }).map(
      ([key, rules]) =>
        Array.isArray(rules) &&
        rules.length > 0 &&
        `"${key}" in ${file} would go past the choice of a site by its host, to a 404 or to another site's files. Use "redirects" and "headers" there, or build for a server: withMultitenant(config, { server: true }).`,
    ),
    !!taken &&
      `"trailingSlash" in ${file} would make ${taken} unreachable. Remove it: the build writes those redirects from "trailingSlash" in the Next config.`,
  ]
}

/** For `enforce`. */
export const configConflicts = (sites: ServedSite[]): (string | false)[] =>
  FILES.flatMap((file) => conflictsIn(file, sites))
