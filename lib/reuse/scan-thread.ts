import { parentPort, workerData } from 'node:worker_threads'
import { listFiles } from '../disk/files.js'
import { path } from '../disk/node.js'
import { Stamps } from '../disk/stamps.js'
import type { ScanJob } from './scan.js'

function hashFiles({ folder, stampsFile }: ScanJob): Map<string, string> {
  const stamps = new Stamps(stampsFile)
  const files = new Map(
    listFiles(folder).map((name) => [
      name,
      stamps.hash(name, folder + path.sep + name, { followLinks: false }),
    ]),
  )
  stamps.save()
  return files
}

parentPort!.postMessage((workerData as ScanJob[]).map(hashFiles))
