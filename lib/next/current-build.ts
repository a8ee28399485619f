import type { BuildSession } from '../build/session.js'
import type { Settings } from '../site/settings.js'
import { processState } from '../process-state.js'

/** What the config wrapper leaves for the adapter and the command, which Next loads separately. */
export const currentBuild = processState<{
  settings?: Settings
  session?: BuildSession
  userAdapter?: string
}>('current-build', () => ({}))
