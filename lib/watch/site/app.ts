import type { Statics } from '../../build/site-files.js'
import type { Store } from '../../cache/store.js'
import type { Renderer } from '../../render/renderer.js'
import { Assets } from '../../reuse/assets.js'
import type { KeptApp } from '../../reuse/kept-app.js'
import type { FileHasher } from '../../reuse/workspace.js'
import type { Fingerprint } from '../../reuse/state.js'
import type { Settings } from '../../site/settings.js'

/** What a builder keeps for all its tenants. */
export interface WarmApp {
  settings: Settings
  app: KeptApp<Statics>
  renderer: Renderer
  hasher: FileHasher
  /** What takes the place of the stand-in. See `Planned`. */
  buildId?: string
}

/** The same, during one update. */
export interface Workbench extends WarmApp {
  store: Store
  fingerprint: Fingerprint
}

/** Whether every file that the sites take from the compiled app is kept. */
export function hasAllStatics(store: Store, { statics }: KeptApp<Statics>): boolean {
  const assets = new Assets(store)
  return [statics.shared, ...Object.values(statics.byTenant)].every((pairs = []) =>
    pairs.every(([, hash]) => assets.read(hash)),
  )
}
