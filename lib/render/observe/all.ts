import { syncBuiltinESMExports } from 'node:module'
import { observeClock } from './clock.js'
import { observeConfig } from './config.js'
import { observeFiles } from './files.js'
import { observeConnections, observeRequests } from './network.js'
import { observeRandom } from './random.js'
import { observeVariables } from './variables.js'

interface Listeners {
  onVariable(name: string): void
  /** A package's folder or a module's file that was loaded, or read, from outside the bundles. */
  onInstalled?(path: string): void
  onDate(time: number): void
}

/** Watches this process for what the app reads without this package. Call it before Next is loaded. */
export function observeApp(root: string, { onVariable, onInstalled, onDate }: Listeners): void {
  observeVariables(onVariable)
  observeFiles(root, onInstalled)
  observeConfig(root)
  observeConnections()
  observeRequests()
  observeClock(onDate)
  observeRandom()
  syncBuiltinESMExports()
}
