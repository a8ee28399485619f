import { listFolder } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'

// The leading process and the workers that run `staticParams` talk through these files.

/** From the leader: what to build. */
export interface Orders {
  tenants: string[]
  isExport: boolean
  trailingSlash: boolean
  /** How many reusable pages each route renders anyway, to compare them. */
  spotChecks: number
  round: number
}

export interface ListedPage {
  id: string
  exported: string
  /** The item that the route's function returned, for messages. */
  label: string
  action: 'render' | 'check' | 'reuse'
}

/** From a worker: every page of a route. */
export interface Listing {
  route: string
  isHandler: boolean
  mayReuse: boolean
  pages: ListedPage[]
}

const fileIn = (folder: string, name: string): string => path.join(folder, 'handoff', name)

export function writeOrders(folder: string, orders: Orders, reusable: Map<string, string[]>): void {
  writeSealed(fileIn(folder, 'orders'), orders)
  for (const [route, ids] of reusable)
    writeSealed(fileIn(folder, `${digest(route)}.reusable`), { ids })
}

export function readOrders(folder: string): Orders | undefined {
  return readSealed(fileIn(folder, 'orders'))
}

export function readReusable(folder: string, route: string): Set<string> {
  return new Set(readSealed<{ ids: string[] }>(fileIn(folder, `${digest(route)}.reusable`))?.ids)
}

/** A route may join the results of several `staticParams`, so each has a `name` of its own. */
export function writeListing(folder: string, name: string, listing: Listing): void {
  writeSealed(fileIn(folder, `${digest(listing.route + name)}.listing`), listing)
}

export function readListings(folder: string): Listing[] {
  return listFolder(fileIn(folder, ''))
    .filter(({ name }) => name.endsWith('.listing'))
    .map(({ name }) => readSealed<Listing>(fileIn(folder, name))!)
    .sort((a, b) => (a.route < b.route ? -1 : 1))
}

export function describeListed(route: string, page: Pick<ListedPage, 'id' | 'label'>): string {
  return `${page.id.length > 120 ? `${page.id.slice(0, 120)}…` : page.id} (${page.label} of ${route})`
}
