import { parentPort, workerData } from 'node:worker_threads'
import { listFiles } from '../disk/files.js'
import { path } from '../disk/node.js'
import { Stamps } from '../disk/stamps.js'
import { STAGING } from '../site/output.js'
import type { Found, ScanJob } from './scan.js'

const NO_LINKS = { followLinks: false }

function hashFiles({ folder, stampsFile }: ScanJob): Found {
  const stamps = new Stamps(stampsFile)
  const names = listFiles(folder)
    .filter((name) => !name.startsWith(`${STAGING}/`))
    .sort()
  const hashes = names.map((name) => stamps.hash(name, folder + path.sep + name, NO_LINKS))
  stamps.save()
  return { names: names.join('\0'), hashes: hashes.join() }
}

parentPort!.postMessage((workerData as ScanJob[]).map(hashFiles))
