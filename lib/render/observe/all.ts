import { syncBuiltinESMExports } from 'node:module'
import { countRequest } from '../../fetch/client-reads.js'
import { observeClock, type ClockHooks } from './clock.js'
import { hideProxies } from './cloning.js'
import { observeConfig } from './config.js'
import { observeFiles } from './files.js'
import { observeMissingModules } from './modules.js'
import { observeNativeCode } from './native.js'
import { observeConnections, observeRequests } from './network.js'
import { observeRandom } from './random.js'
import { observeOtherBuiltins } from './unknown.js'
import { observeVariables } from './variables.js'

interface Listeners extends ClockHooks {
  onVariable(name: string): void
  /** A package's folder or a module's file that was loaded from outside the bundles. */
  onModule(name: string): void
}

/** Observes every way out of this process. Call it before Next is loaded. */
export function observeApp(root: string, listeners: Listeners): void {
  hideProxies()
  observeOtherBuiltins()
  observeVariables(listeners.onVariable)
  observeFiles(listeners.onModule)
  observeMissingModules()
  observeNativeCode(listeners.onModule)
  observeConfig(root)
  observeConnections(countRequest)
  observeRequests()
  observeClock(listeners)
  observeRandom()
  syncBuiltinESMExports()
}
