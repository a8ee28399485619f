import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { path } from '../disk/node.js'
import type { Scan } from '../site/output.js'
import { sitesFolder } from './state.js'

export type ScanJob = Omit<Scan, 'files'>

/** Looks at every file of the sites, on another thread: there are many, and the sync needs this one. */
export async function scanSites(root: string, outDir: string, tenants: string[]): Promise<Scan[]> {
  const jobs = tenants.map((tenant) => ({
    folder: path.join(outDir, tenant),
    stampsFile: path.join(sitesFolder(root), tenant, 'stamps.json'),
  }))
  const worker = new Worker(new URL('./scan-thread.js', import.meta.url), {
    workerData: jobs,
    env: {},
  })
  const [found] = (await once(worker, 'message')) as [Scan['files'][]]
  return jobs.map((job, index) => ({ ...job, files: found[index]! }))
}
