import { fs, path } from '../disk/node.js'
import { invalidArgument, MultitenantError } from '../errors.js'
import { isCachedResult } from './entry.js'
import { matchesFilter, matchesLocale, type CacheFilter, type EntryFilter } from './filter.js'
import { glance, inspect, listEntries, listLocales, type EntryFile } from './inventory.js'
import { noteInvalidation } from './lag.js'
import { cacheFolder, DEFAULT_CACHE_DIR, entryFile, homeFolder, linkCache } from './layout.js'
import { isSharingConfigured, Redis } from './shared/connection.js'
import { recordInvalidation } from './shared/invalidations.js'

/** Which entries `invalidateCache` removes, and from where. */
export interface InvalidateCacheOptions extends CacheFilter {
  /** The project's folder. Default: the working directory. */
  cwd?: string
  cacheDir?: string
  /** Counts the entries and removes none. */
  dryRun?: boolean
}

/** The folder that holds the entries, for a command that runs outside a build. */
export function locateCache({ cwd = '.', cacheDir }: { cwd?: string; cacheDir?: string }): string {
  const root = path.resolve(cwd)
  const folder = cacheFolder(root, cacheDir)
  const isUnlinked =
    fs.existsSync(path.join(root, DEFAULT_CACHE_DIR, 'locales')) || fs.existsSync(folder)
  if (folder === homeFolder(root) && isUnlinked) linkCache(root)
  return folder
}

/** The entries that match. A file that merely has an entry's name is never among them. */
export function selectEntries(folder: string, filter: CacheFilter): EntryFile[] {
  const entries = listEntries(
    folder,
    listLocales(folder).filter((locale) => matchesLocale(locale, filter)),
  )
  if (!filter.tenants && !filter.tags && !filter.urls) return entries.filter(glance)
  return entries.filter((entry) => {
    const head = inspect(entry)
    return head && matchesFilter(head, filter)
  })
}

/** The replies and values that these results were made of. A `cacheTag` means those too. */
function entriesBehind(folder: string, results: EntryFile[]): EntryFile[] {
  const found = new Map<string, EntryFile>()
  for (const result of results) {
    const { parts = [] } = (inspect(result)?.making ?? {}) as {
      parts?: (Pick<EntryFile, 'locale' | 'key'> & { kind: string; url: string })[]
    }
    for (const { locale, key } of parts.filter(
      (part) => part.kind === 'stored' && !isCachedResult(part),
    )) {
      const file = entryFile(folder, locale, key)
      if (fs.existsSync(file)) found.set(file, { file, locale, key })
    }
  }
  for (const { file } of results) found.delete(file)
  return [...found.values()]
}

export function removeEntries(entries: EntryFile[]): void {
  for (const { file } of entries) fs.rmSync(file, { force: true })
}

export async function invalidateEntry({
  cacheDir,
  locale,
  key,
}: {
  cacheDir?: string
  locale: string
  key: string
}): Promise<void> {
  const folder = locateCache({ cacheDir })
  fs.rmSync(entryFile(folder, locale, key), { force: true })
  await tellOtherMachines('.', noteInvalidation(folder, { locales: [locale], keys: [key] }))
}

async function tellOtherMachines(root: string, filter: EntryFilter): Promise<void> {
  if (!isSharingConfigured()) return
  let trouble = 'MULTITENANT_REDIS_READ_ONLY is set.'
  const redis = new Redis(root, (message) => (trouble = message))
  const isRecorded = await recordInvalidation(redis, filter)
  redis.close()
  if (isRecorded) return
  throw new MultitenantError(
    'MULTITENANT_SHARED_CACHE',
    `${trouble} So only this machine's copies were removed, and a build would get them back from Redis. Invalidate again with a Redis that can be written.`,
  )
}

/** Removes the matching entries, so that the next build asks for them again. */
export async function invalidateCache(
  options: InvalidateCacheOptions,
): Promise<{ removed: number }> {
  const { locales, tenants, tags, urls } = options ?? {}
  const filter = { locales, tenants, tags, urls }
  const given = Object.values(filter).filter((list) => list !== undefined)
  if (given.length === 0 || !given.every(Array.isArray)) {
    throw invalidArgument(
      "invalidateCache needs a list in locales, tenants, tags or urls. For everything, pass { locales: ['all'] }.",
    )
  }
  const folder = locateCache(options)
  const entries = selectEntries(folder, filter)
  const behind = tags ? entriesBehind(folder, entries) : []
  if (!options.dryRun) {
    removeEntries([...entries, ...behind])
    await tellOtherMachines(options.cwd ?? '.', noteInvalidation(folder, filter, entries))
    if (behind.length > 0)
      await tellOtherMachines(
        options.cwd ?? '.',
        noteInvalidation(folder, { keys: behind.map(({ key }) => key) }),
      )
  }
  return { removed: entries.length + behind.length }
}
