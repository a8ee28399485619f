import type { NextConfig } from 'next'
import type { BuildSession } from '../build/session.js'
import type { Settings } from '../site/settings.js'
import { processState } from '../process-state.js'

/** What the config wrapper leaves for the adapter and the command, which Next loads separately. */
export const currentBuild = processState<{
  settings?: Settings
  session?: BuildSession
  userAdapter?: string
  /** What asks for a server, if the app is built for one. */
  serverSetting?: string
  /** The config as the wrapper gave it, until the adapter has seen what Next got. */
  unseen?: NextConfig
  /** A plugin stands between the wrapper and Next, and may have changed the config. */
  hasOuterPlugin?: boolean
}>('current-build', () => ({}))
