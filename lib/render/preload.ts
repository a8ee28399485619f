// Node loads this into each of Next's workers before any other code. See `preloadIntoWorkers`.
import { appendLine, LINE } from '../cache/journal.js'
import { managedRun } from '../cache/run.js'
import { readLine, type Owner } from './recorded.js'
import { MultitenantError } from '../errors.js'
import { listingFor, observer, type Read } from '../fetch/reads.js'
import { environment } from '../process-state.js'
import { readOrders } from './lists.js'
import { PLACEHOLDER } from '../site/route-pattern.js'
import { decodeOnce } from '../site/urls.js'
import {
  allowSitemapParams,
  currentWork,
  labelCurrentWork,
  skipRenderingOf,
} from './next-internals.js'
import { watchConnections, watchFiles, watchNetwork, watchVariables } from './watch.js'

function ownerOfWork(): Owner {
  const { path, listing } = currentWork()
  if (path !== undefined) return { page: decodeOnce(path).replace(/(?<=.)\/$/, '') }
  return { route: listing, tenant: listingFor.getStore() }
}

const run = environment.IS_NEXT_WORKER ? managedRun() : undefined
const orders = run && readOrders(run.folder)

if (orders) allowSitemapParams()
if (run && orders?.isExport) {
  const report = (read: Read): void => {
    if (
      appendLine(
        run.folder,
        LINE.read,
        readLine(read.kind === 'variable' ? {} : ownerOfWork(), read),
      )
    )
      return
    // A page whose reads are unknown would look reusable for ever.
    throw new MultitenantError(
      'MULTITENANT_BUILD_FAILED',
      `The build's notes in ${run.folder} can't be written. Free some disk space.`,
    )
  }
  observer.onRead = report
  watchVariables(report)
  watchFiles(report, run.root)
  watchConnections(report)
  watchNetwork(report)
  skipRenderingOf(PLACEHOLDER)
} else if (orders) observer.onLabels = labelCurrentWork
