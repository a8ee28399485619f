import { listFolder, readIfPossible, statIfPresent, TEMPORARY_NAME } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { looksSealed } from '../disk/sealed.js'
import { decodeEntry, type EntryHead } from './entry.js'
import { ENTRY_NAME } from './layout.js'

/** A file with an entry's name, in an entry's place. */
export interface EntryFile {
  file: string
  locale: string
  key: string
}

function isRealFolder(folder: string): boolean {
  return statIfPresent(folder, { followLinks: false })?.isDirectory() ?? false
}

/** Links are passed over here and below, so that nothing outside the cache is ever touched. */
export function listLocales(folder: string): string[] {
  const locales = path.join(folder, 'locales')
  if (!fs.existsSync(locales) || !isRealFolder(locales)) return []
  return listFolder(locales)
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name)
    .sort()
}

function filesNamed(pattern: RegExp, folder: string, locales: string[]): EntryFile[] {
  return locales.flatMap((locale) => {
    const base = path.join(folder, 'locales', locale) + path.sep
    return listFolder(base)
      .filter((entry) => entry.isFile() && pattern.test(entry.name))
      .map(({ name }) => ({ file: base + name, locale, key: name.slice(0, -'.json'.length) }))
  })
}

export function listEntries(folder: string, locales = listLocales(folder)): EntryFile[] {
  return filesNamed(ENTRY_NAME, folder, locales)
}

export function listLeftovers(folder: string): string[] {
  return filesNamed(TEMPORARY_NAME, folder, listLocales(folder)).map(({ file }) => file)
}

/** The head of an intact entry. */
export function inspect(entry: EntryFile): EntryHead | undefined {
  const bytes = readIfPossible(entry.file)
  return bytes && decodeEntry(bytes, entry)?.head
}

const opening = Buffer.alloc(160)

/** Size and date from the file's first bytes, unverified. Undefined for a file that isn't ours. */
export function glance(
  entry: EntryFile,
): { bytes: number; cachedAt: string; isResult: boolean } | undefined {
  let descriptor: number
  try {
    descriptor = fs.openSync(entry.file, 'r')
  } catch {
    return undefined
  }
  try {
    const start = opening.subarray(0, fs.readSync(descriptor, opening, 0, opening.length, 0))
    const cachedAt = looksSealed(start)
      ? /"cachedAt":"([^"]+)"/.exec(start.toString('latin1'))?.[1]
      : inspect(entry)?.cachedAt
    const isResult = start.includes(',"url":"cached:')
    return cachedAt ? { bytes: fs.fstatSync(descriptor).size, cachedAt, isResult } : undefined
  } finally {
    fs.closeSync(descriptor)
  }
}

export interface LocaleStats {
  locale: string
  entries: number
  bytes: number
  lastCachedAt: string
}

export function countEntries(entries: EntryFile[]): {
  locales: LocaleStats[]
  results: number
  uncheckedResults: number
} {
  const counts = { results: 0, uncheckedResults: 0 }
  const byLocale = new Map<string, LocaleStats>()
  for (const entry of entries) {
    const found = glance(entry)
    if (!found) continue
    const stats = byLocale.get(entry.locale) ?? {
      locale: entry.locale,
      entries: 0,
      bytes: 0,
      lastCachedAt: '',
    }
    byLocale.set(entry.locale, stats)
    if (found.isResult) counts.results++
    if (found.isResult && inspect(entry)?.life) counts.uncheckedResults++
    stats.entries++
    stats.bytes += found.bytes
    if (found.cachedAt > stats.lastCachedAt) stats.lastCachedAt = found.cachedAt
  }
  return { locales: [...byLocale.values()], ...counts }
}
