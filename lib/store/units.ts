import { decodeEntry } from '../cache/entry.js'
import { entryFile, homeFolder, versionsFolder } from '../cache/layout.js'
import { listFiles, readIfPossible } from '../disk/files.js'
import { path } from '../disk/node.js'
import { readKeptApp } from '../reuse/kept-app.js'
import { storedFiles } from '../reuse/site-content.js'
import { allReads, blobsOf, type SiteState } from '../reuse/state.js'

// Which of the cache's files each unit has.

export const APP = 'app'
export const siteUnit = (tenant: string): string => `site/${tenant}`
export const partUnit = (tenant: string, index: number): string => `part/${tenant}/${index}`
export const mirrorUnit = (key: string): string => `mirror/${key}`

/** The file that names a unit's others. It takes the place of the cache's own. */
export const LEADING = /^(app\/app|(sites|mirror)\/[^/]+\/(state|part))\.json$/

type Statics = { shared: string[][]; byTenant: Record<string, string[][] | undefined> }

export function filesOfApp(root: string): string[] {
  const { parts } = readKeptApp<Statics>(root) ?? {}
  const { shared = [], byTenant = {} } = parts?.statics ?? {}
  return [
    ...['app/app.json', 'type-checked'],
    ...Object.values(parts?.files ?? {}).map(([, pack]) => `app/${pack}`),
    ...[shared, ...Object.values(byTenant)].flatMap((pairs = []) =>
      pairs.map(([, hash]) => `assets/${hash}`),
    ),
  ]
}

/**
 * The entries that a later build checks for itself. Any other lasts until it is invalidated, or for its life,
 * and an invalidation doesn't reach the store. A mirror's answers are made again.
 */
function checkedEntries(root: string, state: SiteState): string[] {
  const reads = allReads(state).flatMap((read) =>
    read.kind === 'stored' && read.cacheDir === undefined
      ? [[`${read.locale}/${read.key}`, read] as const]
      : [],
  )
  return [...new Map(reads)].flatMap(([name, read]) => {
    const bytes = readIfPossible(entryFile(homeFolder(root), read.locale, read.key))
    const { life, source, making } = (bytes && decodeEntry(bytes, read))?.head ?? {}
    return (life ? life.revalidate === 0 : source || making) ? `locales/${name}.json` : []
  })
}

/** `leading` is the state's file in the site's folder. `inApp` need not be sent again for each site. */
export function filesOfSite(
  root: string,
  state: SiteState,
  leading: string,
  inApp: Set<string>,
): string[] {
  const folder = `sites/${state.site.tenant}`
  const assets = [
    state.manifest,
    state.additions?.given,
    ...storedFiles(state).map(([, hash]) => hash),
  ]
  return [
    `${folder}/${leading}`,
    ...[...new Set(blobsOf(state).map(([, pack]) => pack))].map((pack) => `${folder}/${pack}`),
    ...assets.flatMap((hash) => (hash ? `assets/${hash}` : [])).filter((name) => !inApp.has(name)),
    ...checkedEntries(root, state),
    ...listFiles(versionsFolder(homeFolder(root)), 'versions/'),
    'images.json',
  ]
}

export const filesOfMirror = (root: string, key: string): string[] =>
  listFiles(path.join(homeFolder(root), 'mirror', key), `mirror/${key}/`).filter((name) =>
    /\.(json|snapshot)$/.test(name),
  )
