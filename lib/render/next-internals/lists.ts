import { hideForeignFrames, messageOf, MultitenantError } from '../../errors.js'
import { WHOLE_PAGES } from './cache-components.js'
import { intercept, load } from './modules.js'
import { insistOn } from './proofs.js'

type AnyFunction = (...args: unknown[]) => unknown

interface StaticPaths {
  prerenderedRoutes?: { encodedPathname?: string }[]
}

const TENANTS_SITEMAP = /^\/\[tenant\].*\/sitemap\.xml$/

type BuildPaths = (input: { page: string }) => Promise<StaticPaths>

/** Next's words are about `output: export`, which the app never set. */
function explained(error: unknown, route: string): unknown {
  const [, missing] =
    /returned incomplete params.*Missing: (.*?)\. See/s.exec(messageOf(error)) ?? []
  const isEmpty = messageOf(error).includes('returned an empty array from "generateStaticParams')
  if (!missing && !isEmpty) return error
  return new MultitenantError(
    'MULTITENANT_ROUTE_FAILED',
    isEmpty
      ? `${route} lists no page, which Next refuses for static files. Remove the route, or list a page that calls notFound(). With tenants, staticParams allows an empty list.`
      : `${route} lists pages with no value for ${missing}. Return every param from its generateStaticParams, or remove the route if it only calls notFound().`,
  )
}

/**
 * Hands each route's whole list of percent-encoded paths to `save`, and shows Next only its two
 * ends: Next's accounts of thousands of paths would take longer than the rest of a small build.
 */
export function divertLists(save: (route: string, urls: string[]) => void): void {
  intercept<BuildPaths>('./static-paths/app', 'buildAppStaticPaths', (build) => async (input) => {
    const result = await build({ ...input, ...WHOLE_PAGES }).catch((error: unknown) => {
      throw explained(error, input.page)
    })
    const all = result.prerenderedRoutes ?? []
    const urls = all.map(({ encodedPathname }) => encodedPathname)
    if (urls.length === 0 || !urls.every((url) => url !== undefined)) return result
    if (TENANTS_SITEMAP.test(input.page)) insistOn('sitemaps', !urls[0]!.startsWith('/-/'))
    save(input.page, urls)
    return all.length <= 2 ? result : { ...result, prerenderedRoutes: [all[0]!, all.at(-1)!] }
  })
}

/** What Next asks a worker about one route. The answer takes loading the route, and listing its pages. */
export interface Inquiry {
  question: { page: string; originalAppPath?: string; isrFlushToDisk?: boolean }
  answer: StaticPaths
}

type Inquire = (question: Inquiry['question']) => Promise<StaticPaths>

/** Runs the work on one inquiry. */
export type Around = <T>(work: () => Promise<T>) => Promise<T>

/** Gives Next the `known` answer where there is one, and hands any other to `save`. */
export function followInquiries(
  known: () => Inquiry[],
  save: (inquiry: Inquiry) => void,
  around: Around,
): void {
  intercept<Inquire>('./utils', 'isPageStatic', (inquire) => async (question) => {
    const { originalAppPath } = question
    if (!originalAppPath) return inquire(question)
    const earlier = known().find((each) => each.question.originalAppPath === originalAppPath)
    const answer =
      earlier?.answer ??
      (await around(() => inquire(question)).catch((error: unknown) => {
        // Next has printed what the route threw, and this error only names the route.
        if (error instanceof Error && error.message.startsWith('Failed to collect'))
          hideForeignFrames(error)
        throw error
      }))
    save({ question, answer })
    return answer
  })
}

/** Lists the dynamic routes' pages again, as Next would. Throws if one has none, which Next refuses. */
export async function inquireAgain(inquiries: Inquiry[]): Promise<void> {
  const { isPageStatic } = load<{ isPageStatic: Inquire }>('build/worker.js')
  const asked = inquiries.filter(({ question }) => question.page.includes('['))
  await Promise.all(
    asked.map(async ({ question, answer }) => {
      // Next's data cache on the disk would give a later listing the old list.
      const { prerenderedRoutes } = await isPageStatic({ ...question, isrFlushToDisk: false })
      if (answer.prerenderedRoutes?.length && !prerenderedRoutes?.length)
        throw new Error(`${question.page} lists no page.`)
    }),
  )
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
    (isStatic) => (route) => !TENANTS_SITEMAP.test(String(route)) && isStatic(route),
  )
}
