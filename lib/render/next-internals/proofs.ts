import { warnOnce } from '../../cache/journal.js'
import { managedRun } from '../../cache/run.js'
import { MultitenantError } from '../../errors.js'

// Each use of Next's internals checks, as it runs, that it has had its effect.

/** What each use rests on, and what it costs if Next has changed that. */
const USES = {
  export: ['its export', 'Next renders every page in every build'],
  lists: ['how it lists pages', 'it handles every path itself, and starts in every build'],
  inquiries: ['how it examines routes', 'it starts in every build, and runs every list'],
  layout: ['how it lays out the compiled code', 'any change to code or styles renders every page'],
  modules: ['how it loads modules', 'a change to one that few pages use renders its whole route'],
  sizes: ['how it sizes prefetch files', 'a change to styles renders every page'],
  pages: ['how it starts a page', 'a route that reads the request gets a less helpful error'],
  results: ['how it runs cached functions', 'their results are not kept between builds'],
  suspense: ['how it writes Suspense', 'a large part of a page may show only with JavaScript'],
  requests: ['how it refuses a request', 'a page that catches that error goes unnoticed'],
  urls: ['how it gives a page its URL', "pages would show their tenant's key in it"],
  sitemaps: ['how it finds sitemaps', 'tenants would get none'],
} as const

export type Use = keyof typeof USES

const describe = (use: Use): string =>
  `This version of Next has changed ${USES[use][0]}, so ${USES[use][1]}. Update multitenant-prerender, or go back to the Next that you had.`

/** Returns `hasWorked`. Otherwise the summary names the use. */
export function prove(use: Use, hasWorked: boolean): boolean {
  const run = hasWorked ? undefined : managedRun()
  if (run) warnOnce(run.folder, describe(use))
  return hasWorked
}

/** For a use without which the site would be wrong. */
export function insistOn(use: Use, hasWorked: boolean): void {
  if (!hasWorked) throw new MultitenantError('MULTITENANT_BUILD_FAILED', describe(use))
}
