import { warnOnce } from '../cache/journal.js'
import type { Store } from '../cache/store.js'
import { now } from '../clock.js'
import type { Transport } from '../source.js'
import {
  readMirrorState,
  writeMirrorState,
  type Checkpoint,
  type MirrorState,
} from './mirror-state.js'
import type { Model } from './model.js'
import type { Snapshot } from './snapshot.js'
import { openSnapshot, saveSnapshot } from './snapshot-files.js'
import { Changes } from './snapshot-writer.js'
import { describeSpace, requireToken, tokensOf, type Space } from './spaces.js'
import {
  apiFor,
  applyPage,
  isRejectedToken,
  isTooBig,
  readModel,
  readSyncPage,
  type Api,
  type SyncPage,
} from './sync.js'

const LARGEST_PAGE = 1000
/** The most that the API's reference promises. */
const DOCUMENTED_PAGE = 100
/** Changes are written out at this size, which bounds memory and what a kill can cost. */
const CHECKPOINT_BYTES = 48 * 2 ** 20
const MOST_GAPS = 20
const PROGRESS_MS = 3000

export interface MirrorJob {
  store: Store
  folder: string
  space: Space
  transport: Transport
}

interface Sync extends MirrorJob {
  api: Api
  model: Model
  identity: string
}

interface Start {
  pageSize: number
  from?: { checkpoint: Checkpoint; snapshot: Snapshot; firstPage: Promise<SyncPage> }
}

async function follow(sync: Sync, { pageSize, from }: Start): Promise<Snapshot> {
  const { store, folder, model, identity } = sync
  let snapshot = from?.snapshot
  let name = from?.checkpoint.snapshot
  let token = from?.checkpoint.token
  let changes = new Changes()
  const { checkedAt = 0, history = { changedAt: 0, gaps: [] }, whole } = readMirrorState(folder)

  function noteHistory({ items }: SyncPage): void {
    if (!whole || !from || items.length === 0) return
    history.changedAt = now()
    const wasUnseen = ({ sys }: SyncPage['items'][number]): boolean =>
      sys.type.startsWith('Deleted') &&
      snapshot?.rowOf(sys.type.replace('Deleted', ''), sys.id) === undefined
    if (items.some(wasUnseen))
      history.gaps = [...history.gaps.slice(-MOST_GAPS), [checkedAt, now()]]
  }

  function save(isWhole: boolean): Snapshot {
    if (changes.size > 0 || !snapshot) {
      const saved = saveSnapshot(store, folder, { changes, base: snapshot, model })
      ;({ snapshot, name } = saved)
      changes = new Changes()
    }
    const checkpoint =
      name === undefined ? undefined : { snapshot: name, identity, token, pageSize }
    const state = isWhole
      ? { whole: checkpoint, checkedIn: store.run.id, checkedAt: now(), history }
      : { ...readMirrorState(folder), partial: checkpoint }
    if (checkpoint) writeMirrorState(store, folder, state)
    return snapshot
  }

  let reportedAt = now()
  for (let count = 0, pending = from?.firstPage; ; pending = undefined) {
    let page: SyncPage
    try {
      page = await (pending ?? readSyncPage(sync.api, { token, pageSize }))
    } catch (error) {
      if (changes.size > 0 && !isRejectedToken(error)) save(false)
      throw error
    }
    noteHistory(page)
    applyPage(changes, page)
    token = page.token
    if (page.isLast) return save(true)
    if (changes.bytes > CHECKPOINT_BYTES) save(false)
    count += page.items.length
    if (now() - reportedAt < PROGRESS_MS) continue
    reportedAt = now()
    console.error(`[multitenant] Syncing ${describeSpace(sync.space)}: ${count} items so far`)
  }
}

/** For a brief poll: the mirror as it is, if the sync has nothing new. The model waits for a thorough one. */
async function ifUnchanged(
  { store, folder }: MirrorJob,
  state: MirrorState,
  firstPage: Promise<SyncPage>,
): Promise<Snapshot | undefined> {
  const page = await firstPage.catch(() => undefined)
  const { whole, partial } = state
  if (!whole || partial || !page?.isLast || page.items.length > 0) return undefined
  const snapshot = openSnapshot(folder, whole.snapshot, { verify: true })
  const checked = {
    checkedIn: store.run.id,
    checkedAt: now(),
    whole: { ...whole, token: page.token },
  }
  if (snapshot) writeMirrorState(store, folder, { ...state, ...checked })
  return snapshot
}

/** Brings the mirror up to date: three requests if little has changed. */
export async function updateMirror(job: MirrorJob): Promise<Snapshot> {
  const { store, folder, space, transport } = job
  const api = apiFor(space, requireToken(space), transport)
  const state = readMirrorState(folder)
  const checkpoint = state.partial ?? state.whole
  let pageSize = checkpoint?.pageSize ?? LARGEST_PAGE
  // Asked for beside the model, and dropped if the model turns out to have changed.
  const firstPage = checkpoint && readSyncPage(api, { token: checkpoint.token, pageSize })
  firstPage?.catch(() => {})
  const same = firstPage && store.run.watch?.isBrief && (await ifUnchanged(job, state, firstPage))
  if (same) return same
  // The mirror answers for every declared token, so each must be good.
  const otherTokens = tokensOf(space)
    .slice(1)
    .map((token) => apiFor(space, token, transport)('locales'))
  const [{ model, identity }] = await Promise.all([readModel(api), ...otherTokens])

  let from: Start['from']
  if (firstPage && checkpoint.identity === identity) {
    const snapshot = openSnapshot(folder, checkpoint.snapshot, { verify: true })
    if (snapshot) from = { checkpoint, snapshot, firstPage }
    else
      warnOnce(
        store.runFolder,
        `The local copy of ${describeSpace(space)} was damaged, and is made again.`,
      )
  }
  for (; ; from = undefined) {
    try {
      return await follow({ ...job, api, model, identity }, { pageSize, from })
    } catch (error) {
      // The page size is baked into the token, so a smaller one means starting again.
      if (isTooBig(error) && pageSize > 1) pageSize = Math.ceil(pageSize / 4)
      else if (!isRejectedToken(error)) throw error
      else if (!from && pageSize <= DOCUMENTED_PAGE) throw error
      else if (!from) pageSize = DOCUMENTED_PAGE
    }
  }
}
