import { syncBuiltinESMExports } from 'node:module'
import { watchClock } from './clock.js'
import { watchConfig } from './config.js'
import { watchFiles } from './files.js'
import { watchConnections, watchRequests } from './network.js'
import { watchRandom } from './random.js'
import { watchVariables } from './variables.js'

interface Listeners {
  onVariable(name: string): void
  /** A package's folder or a module's file that was loaded, or read, from outside the bundles. */
  onInstalled?(path: string): void
  onDate(time: number): void
}

/** Watches this process for what the app reads without this package. Call it before Next is loaded. */
export function watchApp(root: string, { onVariable, onInstalled, onDate }: Listeners): void {
  watchVariables(onVariable)
  watchFiles(root, onInstalled)
  watchConfig(root)
  watchConnections()
  watchRequests()
  watchClock(onDate)
  watchRandom()
  syncBuiltinESMExports()
}
