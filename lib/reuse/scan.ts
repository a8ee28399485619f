import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { siteFolder, type Scan } from '../site/output.js'
import { sitesFolder, tenantsWithState } from './state.js'

export type ScanJob = Pick<Scan, 'folder' | 'stampsFile'>

/** Sorted by name, and joined: a thread hands over one long text far faster than many short ones. */
export interface Found {
  names: string
  hashes: string
}

export const digestOfFiles = ({ names, hashes }: Found): string => digest(names + hashes)

function toScan(job: ScanJob, found: Found): Scan {
  let files: Map<string, string> | undefined
  function split(): Map<string, string> {
    const hashes = found.hashes.split(',')
    return new Map(
      found.names ? found.names.split('\0').map((name, index) => [name, hashes[index]!]) : [],
    )
  }
  return {
    ...job,
    digest: () => digestOfFiles(found),
    get files() {
      return (files ??= split())
    },
  }
}

async function scanAll(root: string, outDir: string, tenants: string[]): Promise<Scan[]> {
  const jobs = tenants.map((tenant) => ({
    folder: siteFolder(outDir, tenant),
    stampsFile: path.join(sitesFolder(root), tenant, 'stamps.json'),
  }))
  const worker = new Worker(new URL('./scan-thread.js', import.meta.url), {
    workerData: jobs,
    env: {},
  })
  const [found] = (await once(worker, 'message')) as [Found[]]
  return jobs.map((job, index) => toScan(job, found[index]!))
}

let early: { outDir: string; tenants: string[]; scans: Promise<Scan[]> } | undefined

/** Starts the scan that a build of every tenant will most likely ask for, before the config is known. */
export function scanEarly(root: string): void {
  const [outDir, tenants] = [path.join(root, 'out'), tenantsWithState(root)]
  early = { outDir, tenants, scans: scanAll(root, outDir, tenants) }
  early.scans.catch(() => {})
}

/** Looks at every file of the sites, on another thread: there are many, and the sync needs this one. */
export async function scanSites(root: string, outDir: string, tenants: string[]): Promise<Scan[]> {
  const started = early
  early = undefined
  if (started?.outDir !== outDir || !tenants.every((tenant) => started.tenants.includes(tenant)))
    return scanAll(root, outDir, tenants)
  const scans = await started.scans
  return tenants.map((tenant) => scans[started.tenants.indexOf(tenant)]!)
}
