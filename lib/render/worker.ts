// A render worker: a process that renders the batches of pages that it is sent. See `Renderer`.
import { messageOf } from '../errors.js'
import { observer } from '../fetch/reads.js'
import { BatchRenderer, type Batch, type BatchResult } from './batches.js'
import { loadExportWorker, type RenderPath } from './next-internals/export-worker.js'
import type { ExportInput } from './next-internals/export.js'
import { recordForPages, recording } from './recording.js'
import { watchApp } from './watch/all.js'
import { findSourceMapsOnDemand } from './watch/source-maps.js'

export interface Setup {
  input: ExportInput
  env: NodeJS.ProcessEnv
  /** The names of reads that have changed since the last build. */
  changed: string[]
}

export type WorkerRequest = { setup: Setup } | { batch: Batch }

export type WorkerReply = (BatchResult & { variables: string[] }) | { error: string }

const root = process.cwd()
const send = process.send!.bind(process) as (reply: WorkerReply) => void
// Next would report each page to a parent of its own kind.
process.send = undefined

const batches = new BatchRenderer()
const variables: string[] = []
observer.startRead = recordForPages(root, (seen) => batches.addMemo(seen))
observer.isRepeating = () => recording.getStore()?.hold !== undefined
watchApp(root, {
  onVariable: (name) => variables.push(name),
  onDate: (time) => batches.noteDate(time),
})
findSourceMapsOnDemand()
const prepare = loadExportWorker()
let renderPath: RenderPath

process.on('message', (request: WorkerRequest) => {
  if ('setup' in request) {
    Object.assign(process.env, request.setup.env)
    batches.unproven = new Set(request.setup.changed)
    renderPath = prepare(request.setup.input)
    return
  }
  batches.render(request.batch, renderPath).then(
    (result) => send({ ...result, variables: variables.splice(0) }),
    (error: unknown) => send({ error: messageOf(error) }),
  )
})
process.on('disconnect', () => process.exit())
