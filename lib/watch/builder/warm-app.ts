import type { App, Compiled, Listed, Planned } from '../../build/pipeline.js'
import type { Statics } from '../../build/site-files.js'
import { MultitenantError } from '../../errors.js'
import { Renderer } from '../../render/renderer.js'
import { listPages } from '../../render/worker-process.js'
import { readKeptApp, type KeptParts } from '../../reuse/kept-app.js'

/** The kept app, with a worker that waits between updates. The watching process sees to it that it is current. */
export class WarmApp implements App {
  readonly isKept = true
  readonly renderer: Renderer
  private readonly compiled: Compiled
  private readonly parts: KeptParts<Statics>

  constructor(root: string) {
    const { parts, ...compiled } = readKeptApp<Statics>(root) ?? {}
    if (!parts)
      throw new MultitenantError('MULTITENANT_BUILD_FAILED', 'The compiled app is no longer kept.')
    this.compiled = compiled as Compiled
    this.parts = parts
    this.renderer = new Renderer(parts.variables, 'watch')
  }

  async compile(): Promise<Compiled> {
    return this.compiled
  }

  async list({ store, toList }: Planned, areKept: boolean): Promise<Listed> {
    const { parts, renderer } = this
    if (!areKept && !(await listPages(parts, store.runFolder, toList)))
      throw new MultitenantError('MULTITENANT_ROUTE_FAILED', 'A route failed to list its pages.')
    return { ...parts, renderer, areKept }
  }

  async statics(): Promise<Statics> {
    return this.parts.statics
  }
}
