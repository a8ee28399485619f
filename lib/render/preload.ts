// Node loads this into each process that Next starts, before any other code. See `preloadIntoWorkers`.
import { managedRun } from '../cache/run.js'
import { environment } from '../process-state.js'
import { readListOptions } from './lists.js'

const run = managedRun()
const options = run && readListOptions(run.folder)

// The options are written once the compiler is done.
if (run && !options) (await import('./observe/compiler.js')).observeCompiler()
else if (run && options && environment.IS_NEXT_WORKER)
  (await import('./listing.js')).prepareListing(run, options)
