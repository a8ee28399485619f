import { syncBuiltinESMExports } from 'node:module'
import { watchClock } from './clock.js'
import { watchFiles } from './files.js'
import { watchConnections, watchRequests } from './network.js'
import { watchRandom } from './random.js'
import { watchVariables } from './variables.js'

interface Listeners {
  onVariable(name: string): void
  onDate(time: number): void
}

/** Watches this process for what the app reads without this package. Call it before Next is loaded. */
export function watchApp(root: string, { onVariable, onDate }: Listeners): void {
  watchVariables(onVariable)
  watchFiles(root)
  watchConnections()
  watchRequests()
  watchClock(onDate)
  watchRandom()
  syncBuiltinESMExports()
}
