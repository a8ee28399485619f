import { MultitenantError } from '../errors.js'
import {
  CHECK_CONTENT,
  describeLimit,
  describeLoss,
  isMuch,
  isOver,
  type Loss,
  type RemovalLimit,
} from '../site/losses.js'
import { isPage, type BuiltSite } from './built-site.js'

/** The files of the site's pages and Route Handlers. Every site has 404 pages, so they don't count. */
export function pageFiles(site: BuiltSite, files: string[]): string[] {
  const notFound = new Set(site.notFound.map(({ file }) => file))
  return files.filter(
    (file) => site.byFile.has(file) || (isPage(site, file) && !notFound.has(file)),
  )
}

/** Fails, with every site that would lose more than the limit. */
export function refuseLosses(losses: Map<string, Loss>, limit: RemovalLimit | undefined): void {
  if (!limit) return
  const over = [...losses].filter(([, loss]) => isOver(loss, limit))
  if (over.length === 0) return
  throw new MultitenantError(
    'MULTITENANT_TOO_MANY_REMOVED',
    [
      `This is over ${describeLimit(limit)}, so it was not deployed:`,
      ...over.map(([tenant, loss]) => `  ${tenant}: the deploy ${describeLoss(loss)}`),
      `${CHECK_CONTENT} If it is, deploy once with --max-removed 100%.`,
    ].join('\n'),
  )
}

export function lossWarnings(loss: Loss | undefined): string[] {
  return loss && isMuch(loss)
    ? [`This deploy ${describeLoss(loss)} ${CHECK_CONTENT} --max-removed refuses such a deploy.`]
    : []
}
