import { ModuleFollower, type FollowedModules } from './modules.js'
import { currentToucher, giveViews } from './views.js'

// A render worker: a process that renders the batches of pages that it is sent. See `Renderer`.
import { leaveRun } from '../cache/run.js'
import { messageOf } from '../errors.js'
import { observer } from '../fetch/reads.js'
import { publicUrlAmong, type SiteShape } from '../site/shape.js'
import { BatchRenderer, type Batch, type BatchResult } from './batches.js'
import { divertWrites, loadExportWorker, type RenderPath } from './next-internals/export-worker.js'
import type { ExportInput } from './next-internals/export.js'
import { confine, isRepeating, recordForPages, recording } from './recording.js'
import { observeApp } from './observe/all.js'
import { plainNow } from './observe/clock.js'
import { findSourceMapsOnDemand } from './observe/source-maps.js'
import type { CachedFunction } from './results/cached.js'
import { followResults } from './results/follow.js'
import { followUses, forgetModules } from './results/uses.js'

export interface Setup {
  input: ExportInput
  sites: SiteShape[]
  env: NodeJS.ProcessEnv
  /** The names of reads that have changed since the last build. */
  changed: string[]
  modules: FollowedModules
  functions: Record<string, CachedFunction>
}

/** What the worker as a whole has used. */
export interface Used {
  variables: string[]
  /** Packages and modules from outside the bundles. */
  installed: string[]
}

export type WorkerRequest = { setup: Setup } | { batch: Batch }

export type WorkerReply = (BatchResult & Used) | { error: string }

const root = process.cwd()
const send = process.send!.bind(process) as (reply: WorkerReply) => void
// Next would report each page to a parent of its own kind.
process.send = undefined

const variables: string[] = []
const installed = new Set<string>()
const toucher = currentToucher()
const modules = new ModuleFollower(toucher)
const batches = new BatchRenderer(modules.atTopLevel)
giveViews(toucher)
observer.startRead = recordForPages(root, (seen) => batches.addMemo(seen))
observer.isRepeating = isRepeating
divertWrites()
observeApp(root, {
  ...followUses({
    onVariable: (name) => variables.push(name),
    onModule: (path) => installed.add(path),
  }),
  onDate(time) {
    // One that is in the page's own data counts for that page alone.
    const seen = [...(recording.getStore()?.seen.values() ?? [])]
    if (!seen.some((each) => each.dates().includes(time))) batches.noteDate(time)
  },
  currentPage: () => recording.getStore(),
  movedTime() {
    const page = recording.getStore()
    // It moves on, or code that waits for it to do so would never end.
    return page?.time === undefined ? undefined : page.time++
  },
})
findSourceMapsOnDemand()
const prepare = loadExportWorker(modules.get)
// So far, those were Next's own.
installed.clear()
forgetModules()
let renderPath: RenderPath

process.on('message', (request: WorkerRequest) => {
  if ('setup' in request) {
    leaveRun()
    Object.assign(process.env, request.setup.env)
    batches.forgetDatesBefore(plainNow())
    batches.unproven = new Set(request.setup.changed)
    modules.followed = request.setup.modules
    // A worker serves one compiled app, however many runs.
    if (renderPath === undefined)
      followResults({
        functions: request.setup.functions,
        onStray: (seen, isProven) => batches.addMemo(seen, isProven),
        onUnfollowed: () => (batches.isUnfollowed = true),
      })
    renderPath = prepare(request.setup.input, publicUrlAmong(request.setup.sites))
    return
  }
  if (request.batch.isTrial && !observer.beforeEffect) confine()
  batches.render(request.batch, renderPath).then(
    (result) => send({ ...result, variables: variables.splice(0), installed: [...installed] }),
    (error: unknown) => send({ error: messageOf(error) }),
  )
})
process.on('disconnect', () => process.exit())
