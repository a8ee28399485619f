/** The pages that a site had, and those of them that it no longer has. */
export interface Loss {
  before: number
  removed: string[]
}

const MUCH = { share: 0.3, pages: 3 }

export const CHECK_CONTENT =
  "If that isn't meant, check the CMS's token, environment and published entries."

export function lossBetween(before: string[], after: string[]): Loss {
  const kept = new Set(after)
  return { before: before.length, removed: before.filter((page) => !kept.has(page)) }
}

export function isMuch({ before, removed }: Loss): boolean {
  return removed.length >= Math.max(MUCH.pages, before * MUCH.share)
}

/** What `--max-removed` allows for each site. `usual` refuses what a build would warn of. */
export type RemovalLimit = { count: number } | { percent: number } | 'usual'

export function isOver(loss: Loss, limit: RemovalLimit): boolean {
  const { before, removed } = loss
  if (limit === 'usual') return isMuch(loss)
  return 'count' in limit
    ? removed.length > limit.count
    : removed.length * 100 > before * limit.percent
}

export function describeLimit(limit: RemovalLimit): string {
  if (limit === 'usual') return 'the limit on removed pages'
  return `--max-removed ${'count' in limit ? limit.count : `${limit.percent}%`}`
}

export function describeLoss({ before, removed }: Loss): string {
  const share = Math.round((removed.length / before) * 100)
  return `removes ${removed.length} of ${before} pages (${share}%), such as ${JSON.stringify(removed[0])}.`
}
