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

export function describeLoss({ before, removed }: Loss): string {
  const share = Math.round((removed.length / before) * 100)
  return `removes ${removed.length} of ${before} pages (${share}%), such as ${JSON.stringify(removed[0])}.`
}
