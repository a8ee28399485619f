import { listFolder, remove } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import type { SiteShape } from '../site/shape.js'
import type { Inquiry } from './next-internals/lists.js'
import type { CachedFunction } from './results/cached.js'

// The main process and Next's workers, which run `generateStaticParams`, talk through these files.

/** From the main process: what to list. */
export interface ListOptions {
  tenants: string[]
  isExport: boolean
  trailingSlash: boolean
  /** False where Next renders the pages itself. */
  hasRenderLoop: boolean
  /** Given in that case. */
  sites?: SiteShape[]
  /** An earlier build's answers, if every list is still the same. */
  known?: Inquiry[]
  /** The app's cached functions, by ID. */
  functions?: Record<string, CachedFunction>
  /** In a trial: the time that the lists are told. */
  time?: number
}

export interface ListedPage {
  id: string
  exported: string
  /** The item that the route's function returned, for messages. */
  label: string
}

/** From `staticParams`: every page of a route. */
export interface Listing {
  route: string
  isHandler: boolean
  mayReuse: boolean
  pages: ListedPage[]
}

const fileIn = (folder: string, name: string): string => path.join(folder, 'lists', name)

function readAll<T>(folder: string, ending: string): T[] {
  return listFolder(fileIn(folder, ''))
    .filter(({ name }) => name.endsWith(ending))
    .map(({ name }) => readSealed<T>(fileIn(folder, name))!)
}

/** Before the lists are run again, or each page would seem to be listed twice. */
export const dropLists = (folder: string): void => remove(fileIn(folder, ''))

export function writeListOptions(folder: string, options: ListOptions): void {
  writeSealed(fileIn(folder, 'options'), options)
}

export function readListOptions(folder: string): ListOptions | undefined {
  return readSealed(fileIn(folder, 'options'))
}

/** A route may join the results of several `staticParams`, so each has a `name` of its own. */
export function writeListing(folder: string, name: string, listing: Listing): void {
  writeSealed(fileIn(folder, `${digest(listing.route + name)}.listing`), listing)
}

export function readListings(folder: string): Listing[] {
  return readAll<Listing>(folder, '.listing').sort((a, b) => (a.route < b.route ? -1 : 1))
}

export function writePaths(folder: string, route: string, paths: string[]): void {
  writeSealed(fileIn(folder, `${digest(route)}.paths`), { route, paths })
}

export function readPaths(folder: string): Map<string, string[]> {
  const all = readAll<{ route: string; paths: string[] }>(folder, '.paths')
  return new Map(all.map(({ route, paths }) => [route, paths]))
}

export function writeInquiry(folder: string, inquiry: Inquiry): void {
  writeSealed(fileIn(folder, `${digest(inquiry.question.originalAppPath!)}.inquiry`), inquiry)
}

export function readInquiries(folder: string): Inquiry[] {
  return readAll(folder, '.inquiry')
}

export function describeListed(route: string, page: Pick<ListedPage, 'id' | 'label'>): string {
  return `${page.id.length > 120 ? `${page.id.slice(0, 120)}…` : page.id} (${page.label} of ${route})`
}
