import type { Blob, SiteState } from './state.js'

/** What `afterSite` made of a site. */
export interface Additions {
  /** Stands for the code and config that made them. */
  basis: string
  /** By name: its hash in the asset store, or null if it was removed; then that of the build's own file which it replaced. */
  files: Record<string, [hash: string | null, over?: string]>
  /** The hash in the asset store of the list of files that it was given. */
  given: string
}

/** A hash in the asset store, or a page's file. */
export type Held = string | Blob

export const hashOf = (file: Held): string => (typeof file === 'string' ? file : file[0])

/** Assets come first, so that a server on the folder never has a page without its scripts. */
export function builtFiles({
  assets,
  pages,
}: Pick<SiteState, 'assets' | 'pages'>): Map<string, Held> {
  const all = new Map<string, Held>(Object.entries(assets))
  for (const { files, isHidden } of Object.values(pages))
    if (!isHidden) for (const name in files) all.set(name, files[name]!)
  return all
}

/** The additions that still fit: one that replaced a file holds only while the build's file is that one. */
export function fitting(built: Map<string, Held>, additions?: Additions): Additions['files'] {
  return Object.fromEntries(
    Object.entries(additions?.files ?? {}).filter(
      ([name, [, over]]) => (built.has(name) ? hashOf(built.get(name)!) : undefined) === over,
    ),
  )
}

/** All that the site's folder holds. */
export function siteFiles(state: SiteState): Map<string, Held> {
  const all = builtFiles(state)
  for (const [name, [hash]] of Object.entries(fitting(all, state.additions)))
    if (hash === null) all.delete(name)
    else all.set(name, hash)
  return all
}

/** The site's files that are in the asset store, as names and hashes. */
export const storedFiles = ({ assets, additions }: SiteState): [string, string][] => [
  ...Object.entries(assets),
  ...Object.entries(additions?.files ?? {}).flatMap(([name, [hash]]): [string, string][] =>
    hash === null ? [] : [[name, hash]],
  ),
]
