import { matchesLocale, type CacheFilter } from '../cache/filter.js'
import {
  lastBuildIn,
  RECENT_RUNS,
  recentRuns,
  sweepLeftovers,
  unusedBy,
} from '../cache/housekeeping.js'
import {
  invalidateCache,
  invalidateEntry,
  locateCache,
  removeEntries,
  selectEntries,
} from '../cache/invalidate.js'
import { glance, inspect, listEntries, listLocales, countEntries } from '../cache/inventory.js'
import { tally } from '../cache/journal.js'
import { DEFAULT_CACHE_DIR, entryFile } from '../cache/layout.js'
import { formatAge, formatTally, plural } from '../build/summary.js'
import { isCachedResult } from '../cache/entry.js'
import { fs } from '../disk/node.js'
import { invalidArgument } from '../errors.js'
import { loadEnvFiles } from '../render/next-internals/config.js'
import { findPages, pagesByEntry } from '../reuse/find-page.js'
import { memosOf, withParts, writeSiteState } from '../reuse/state.js'
import { isStoreReadOnly, storeUrl } from '../store/objects.js'
import { readConfigIfPresent } from '../tenants/load.js'
import { suggest } from '../tenants/suggest.js'
import { formatBytes, type Report } from './output.js'

export interface CacheOptions {
  stats?: boolean
  list?: boolean
  pages?: boolean
  verify?: boolean
  prune?: boolean
  path?: string[]
  dryRun?: boolean
  locale?: string[]
  tenant?: string[]
  tag?: string[]
  url?: string[]
  cacheDir?: string
}

interface Job {
  folder: string
  filter: CacheFilter
  options: CacheOptions
}

const entries = (count: number): string => plural(count, 'entry', 'entries')
const removal = ({ dryRun }: CacheOptions): string => (dryRun ? 'Would remove' : 'Removed')

function stats({ folder, filter, options }: Job): Report {
  const isNarrowed = Object.values(filter).some(Boolean)
  const { locales, ...counts } = countEntries(
    isNarrowed ? selectEntries(folder, filter) : listEntries(folder),
  )
  const total = locales.reduce((sum, each) => sum + each.entries, 0)
  const bytes = locales.reduce((sum, each) => sum + each.bytes, 0)
  const { results, uncheckedResults } = counts
  const lastRun = lastBuildIn(folder)
  const lastBuild = lastRun ? tally(lastRun) : null
  const cacheDir = options.cacheDir ?? DEFAULT_CACHE_DIR
  const lines = [
    `Cache stats (${cacheDir}):`,
    ...locales.map(
      (each) => `  ${each.locale}: ${each.entries} entries, last cached ${each.lastCachedAt}`,
    ),
    `Total: ${total} entries`,
    ...(results > 0
      ? [
          `Results of cached functions: ${results}, of which ${uncheckedResults} last for their cacheLife`,
        ]
      : []),
    `Size: ${formatBytes(bytes)}${locales.length > 1 ? ` (${locales.map((each) => `${each.locale} ${formatBytes(each.bytes)}`).join(', ')})` : ''}`,
    ...(lastBuild ? [`Last build: ${formatTally(lastBuild)}`] : []),
  ]
  return {
    json: { cacheDir, locales, total, bytes, ...(results > 0 && counts), lastBuild },
    text: lines.join('\n'),
  }
}

function list({ folder, filter, options }: Job): Report {
  const readers = options.pages ? pagesByEntry(process.cwd()) : undefined
  const rows = selectEntries(folder, filter)
    .flatMap((entry) => {
      const { url, locale, key, cachedAt, life, tags = [], tenants = [] } = inspect(entry) ?? {}
      return url && cachedAt
        ? {
            url,
            locale,
            cachedAt,
            bytes: glance(entry)?.bytes ?? 0,
            tags,
            tenants,
            ...(life && isCachedResult({ url }) && { cacheLife: life.revalidate }),
            ...(readers && { pages: [...(readers.get(`${locale}/${key}`) ?? [])] }),
          }
        : []
    })
    .sort((a, b) => (`${a.locale} ${a.url}` < `${b.locale} ${b.url}` ? -1 : 1))
  const lines = rows.map(
    ({ url, locale, cachedAt, bytes, tags, cacheLife, pages = [] }) =>
      [
        locale,
        url,
        `${formatAge(Date.now() - Date.parse(cachedAt))} old`,
        formatBytes(bytes),
        ...(cacheLife === undefined ? [] : [`unchecked for ${formatAge(cacheLife * 1000)}`]),
        ...(tags.length > 0 ? [`tags: ${tags.join(', ')}`] : []),
      ].join('  ') + pages.map((page) => `\n  ${page}`).join(''),
  )
  return { json: { entries: rows }, text: [...lines, entries(rows.length)].join('\n') }
}

/** Reports and never deletes: a damaged file can't be told from someone else's. The next read replaces it. */
function verify({ folder, filter }: Job): Report {
  const all = listEntries(folder).filter(({ locale }) => matchesLocale(locale, filter))
  const damaged = all.filter((entry) => !inspect(entry)).map(({ file }) => file)
  const advice =
    damaged.length > 0 ? ['The next build that needs a damaged entry fetches it again.'] : []
  const text = [
    `Verified ${entries(all.length)}: ${damaged.length} damaged`,
    ...damaged.map((file) => `  ${file}`),
    ...advice,
  ].join('\n')
  return { json: { verified: all.length, damaged }, text, hasFailed: damaged.length > 0 }
}

async function prune({ folder, filter, options }: Job): Promise<Report> {
  const unused = unusedBy(recentRuns(folder), selectEntries(folder, filter))
  if (!options.dryRun) {
    removeEntries(unused)
    sweepLeftovers(folder)
  }
  const isWhole = !Object.values(filter).some(Boolean) && !options.cacheDir
  const url = isWhole && !isStoreReadOnly() ? storeUrl() : undefined
  const inStore =
    url === undefined
      ? undefined
      : await (await import('../store/prune.js')).pruneStore(url, options)
  const lines = [
    `${removal(options)} ${entries(unused.length)} that the last ${RECENT_RUNS} builds did not need.`,
    ...(inStore === undefined
      ? []
      : [`${removal(options)} ${plural(inStore, 'object')} from the store.`]),
  ]
  return {
    json: { removed: unused.length, inStore, dryRun: !!options.dryRun },
    text: lines.join('\n'),
  }
}

async function invalidate({ filter, options }: Job): Promise<Report> {
  const { removed } = await invalidateCache({
    ...filter,
    cacheDir: options.cacheDir,
    dryRun: options.dryRun,
  })
  return {
    json: { removed, dryRun: !!options.dryRun },
    text: `${removal(options)} ${entries(removed)}.`,
  }
}

async function invalidatePages({ options }: Job): Promise<Report> {
  const root = process.cwd()
  // Every address is found before anything is removed.
  for (const address of options.path!) findPages(root, address, options.tenant)
  const pages: string[] = []
  let removed = 0
  for (const address of options.path!) {
    for (const { id, state } of findPages(root, address, options.tenant)) {
      const page = state.pages[id]!
      pages.push(id)
      for (const position of withParts(state, [...page.reads, ...memosOf(state, page)])) {
        const read = state.reads[position]!
        if (!('key' in read)) continue
        if (fs.existsSync(entryFile(locateCache(read), read.locale, read.key))) removed++
        if (!options.dryRun) await invalidateEntry(read)
      }
      page.isDue = true
      if (!options.dryRun) writeSiteState(root, state.site.tenant, state)
    }
  }
  const text = `${removal(options)} ${entries(removed)}. Due in the next build: ${pages.join(', ')}`
  return { json: { removed, pages, dryRun: !!options.dryRun }, text }
}

/** A name that the config declares is fine even if nothing is cached under it yet. */
function checkNames({ folder, filter }: Job): void {
  const cached = listLocales(folder)
  const uncached =
    filter.locales?.filter(
      (name) =>
        name.toLowerCase() !== 'all' &&
        !cached.some((locale) => matchesLocale(locale, { locales: [name] })),
    ) ?? []
  const config = uncached.length > 0 || filter.tenants ? readConfigIfPresent() : undefined
  const declared = Object.values(config?.markets ?? {}).flatMap(({ locale, locales = [] }) => [
    locale,
    ...locales,
  ])
  const unknown = uncached.find(
    (name) => !declared.some((locale) => matchesLocale(locale, { locales: [name] })),
  )
  if (unknown !== undefined) {
    throw invalidArgument(
      `Unknown locale "${unknown}". ${cached.length > 0 ? `The cache has: ${cached.join(', ')}.` : 'The cache is empty.'} Nothing was removed.`,
    )
  }
  const stranger = config && filter.tenants?.find((key) => !Object.hasOwn(config.tenants, key))
  if (stranger !== undefined)
    throw invalidArgument(
      `Unknown tenant "${stranger}". ${suggest(stranger, Object.keys(config!.tenants))}`,
    )
}

export async function cacheCommand(options: CacheOptions): Promise<Report> {
  // A build finds MULTITENANT_REDIS_URL there, so an invalidation must too.
  loadEnvFiles()
  const filter = {
    locales: options.locale,
    tenants: options.tenant,
    tags: options.tag,
    urls: options.url,
  }
  const job = { folder: locateCache(options), filter, options }
  checkNames(job)
  if (options.path) return invalidatePages(job)
  if (options.list) return list(job)
  if (options.verify) return verify(job)
  if (options.prune) return prune(job)
  return options.stats || !Object.values(filter).some(Boolean) ? stats(job) : invalidate(job)
}
