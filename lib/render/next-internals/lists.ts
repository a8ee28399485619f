import { intercept } from './modules.js'

type AnyFunction = (...args: unknown[]) => unknown

/** A path as `generateStaticParams` gave it: as Next names its files, and percent-encoded. */
export type ListedPath = [path: string, encoded: string]

interface StaticPaths {
  prerenderedRoutes?: { pathname: string; encodedPathname: string }[]
}

type BuildPaths = (input: { page: string }) => Promise<StaticPaths>

/**
 * Hands each route's whole list to `save`, and shows Next only its two ends: Next's accounts of
 * thousands of paths would take longer than the rest of a small build.
 */
export function divertLists(save: (route: string, paths: ListedPath[]) => void): void {
  intercept<BuildPaths>('./static-paths/app', 'buildAppStaticPaths', (build) => async (input) => {
    const result = await build(input)
    const all = result.prerenderedRoutes ?? []
    const isKnown = all.every((each) => each.pathname && each.encodedPathname)
    if (all.length <= 2 || !isKnown) return result
    save(
      input.page,
      all.map((each) => [each.pathname, each.encodedPathname]),
    )
    return { ...result, prerenderedRoutes: [all[0]!, all.at(-1)!] }
  })
}

const PATH_ARGUMENT = 3

/** Has the export worker pass over any path with this marker, as it passes over a dynamic page. */
export function skipRenderingOf(marker: string): void {
  // The export then tries such a page once more, with its pattern for a path.
  const isSkipped = (arg: unknown, index: number): boolean =>
    typeof arg === 'string' &&
    (arg.includes(marker) || (index === PATH_ARGUMENT && /^\/\[tenant\].*(?<!\/route)$/.test(arg)))
  const skip =
    (render: AnyFunction): AnyFunction =>
    (...args) =>
      args.some(isSkipped) ? Promise.resolve({ cacheControl: { revalidate: 0 } }) : render(...args)
  intercept('./routes/app-page', 'exportAppPage', skip)
  intercept('./routes/app-route', 'exportAppRoute', skip)
}

/** Next takes any route named `sitemap.xml` for one fixed file, and ignores its `generateStaticParams`. */
export function allowSitemapParams(): void {
  intercept<AnyFunction>(
    '../lib/metadata/is-metadata-route',
    'isStaticMetadataFile',
    (isStatic) => (route) =>
      !/^\/\[tenant\].*\/sitemap\.xml$/.test(String(route)) && isStatic(route),
  )
}
