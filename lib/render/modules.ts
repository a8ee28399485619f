import { digest } from '../disk/hash.js'
import type { GetModule } from './next-internals/bundles.js'
import { report } from './observe/report.js'
import { viewFor, type Toucher, type Touches } from './touches.js'

/** The compiled app's modules that count only for the pages that use them, by ID. Each has its read's `url`. */
export interface FollowedModules {
  /** Those that are imported on demand. */
  lazy: Record<string, string>
  /** The app's own JSON files. */
  data: Record<string, string>
}

export const IMPORTED_JSON = 'imported JSON'

/** Stands between the compiled app and its modules. */
export class ModuleFollower {
  followed: FollowedModules = { lazy: {}, data: {} }
  /** Made by modules as they loaded, so any later page may use what came of them. */
  readonly atTopLevel: Touches = new Map()
  private readonly loader: Toucher = { touches: this.atTopLevel }
  private depth = 0
  private readonly replaced = new WeakSet<object>()
  private readonly current: () => Toucher

  constructor(current: () => Toucher) {
    this.current = () => (this.depth > 0 ? this.loader : current())
  }

  private whileLoading<T>(load: () => T): T {
    this.depth++
    try {
      return load()
    } finally {
      this.depth--
    }
  }

  readonly get: GetModule = (id, load) => {
    const [lazy, url] = [this.followed.lazy[id], this.followed.data[id]]
    if (lazy) report({ kind: 'code', url: lazy }, { shape: 'code' })
    const module = this.whileLoading(load)
    if (!url || this.replaced.has(module)) return module
    this.replaced.add(module)
    const text = JSON.stringify(module.exports)
    const read = { kind: 'code', url } as const
    const viewed = { read, shape: IMPORTED_JSON, json: { text, hash: digest(text) } }
    return Object.assign(module, { exports: viewFor(viewed, this.current) })
  }
}
