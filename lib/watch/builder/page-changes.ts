import type { PageRecord, SiteState } from '../../reuse/state.js'
import { publicPath } from '../../site/shape.js'
import type { PageChanges } from '../messages.js'

const isShown = (page: PageRecord | undefined): page is PageRecord => !!page && !page.isHidden

function isSame(was: PageRecord, is: PageRecord): boolean {
  return (
    was.status === is.status &&
    was.headers?.location === is.headers?.location &&
    Object.keys(is.files).every((name) => was.files[name]?.[0] === is.files[name]![0])
  )
}

/** What visitors can tell apart between two states of a site. */
export function pageChanges(
  earlier: Pick<SiteState, 'pages'> | undefined,
  { site, pages }: Pick<SiteState, 'site' | 'pages'>,
): PageChanges {
  const before = earlier?.pages ?? {}
  const pathOf = (id: string): string => publicPath(site, id) || '/'
  return {
    written: Object.keys(pages)
      .filter((id) => isShown(pages[id]) && !(isShown(before[id]) && isSame(before[id], pages[id])))
      .map(pathOf),
    removed: Object.keys(before)
      .filter((id) => isShown(before[id]) && !isShown(pages[id]))
      .map(pathOf),
  }
}
