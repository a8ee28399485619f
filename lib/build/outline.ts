import type { PageRecord, SiteState } from '../reuse/state.js'
import { RASTER } from '../site/image-names.js'
import type { Settings } from '../site/settings.js'
import type { SitePages } from './site-pages.js'

// Most edits change what some pages say, and nothing else about the site.

/** Whether the rendered pages leave the site's other files, and every check that can fail, as `state` has them. */
export function keepsOutline(
  settings: Settings,
  { fresh, table }: SitePages,
  state: SiteState,
): boolean {
  const outline = (
    { route, alias, files, status, headers, media, links = [] }: PageRecord,
    targets: string[],
  ): string =>
    JSON.stringify([
      [route, alias, Object.keys(files), status, headers, media],
      settings.images && Object.keys(files).map((name) => RASTER.test(name) && files[name]![0]),
      settings.links === 'error' && links.map((position) => targets[position]),
    ])
  return [...fresh].every(
    ([id, page]) =>
      // The site's 404 pages are made from others.
      !/\/(404|_not-found)$/.test(id) &&
      id in state.pages &&
      outline(page, table.links) === outline(state.pages[id]!, state.links ?? []),
  )
}

/** A rendered page, with what the site's checks had noted on the one that it replaces. */
export const inPlaceOf = ({ label, isHidden }: PageRecord, page: PageRecord): PageRecord => ({
  ...page,
  label,
  isHidden,
})
