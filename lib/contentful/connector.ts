import { openStore, type Store } from '../cache/store.js'
import { mirrorFolder, readMirrorState } from './mirror-state.js'
import { path } from '../disk/node.js'
import { MultitenantError } from '../errors.js'
import { redactUrl } from '../http/secrets.js'
import { memoize, processState } from '../process-state.js'
import type { Connector, Mirror, Source, SyncHistory } from '../source.js'
import { hasArrived, isMeantFor, parseAnnouncement } from './announcement.js'
import { changesBetween } from './changes.js'
import { exportSnapshot, snapshotFor } from './mirror.js'
import { Unanswerable } from './model.js'
import { answerQuery, type Answer } from './query/answer.js'
import { matchSpace } from './routing.js'
import { scopeOfRequest } from './scope/request.js'
import { EVERYTHING, ROW, type Snapshot } from './snapshot.js'
import {
  declaredSpaces,
  defaultRate,
  describeSpace,
  isPreview,
  requireToken,
  type Space,
} from './spaces.js'
import { apiFor, readPulse } from './sync.js'

const HEADERS = { 'content-type': 'application/vnd.contentful.delivery.v1+json' }

/** Undefined if the real API must answer. An export file has none behind it, so there that throws. */
function tryAnswer(space: Space, snapshot: Snapshot, query: string): Answer | undefined {
  try {
    const answer = answerQuery(snapshot, query)
    return answer.doubt && !space.file ? undefined : answer
  } catch (error) {
    if (!(error instanceof Unanswerable)) throw error
    if (!space.file) return undefined
    throw new MultitenantError(
      'MULTITENANT_UNSUPPORTED_QUERY',
      `Can't answer ${redactUrl(query)} from ${describeSpace(space)}: ${error.message}. Change the query, or declare a live space.`,
    )
  }
}

const histories = processState('histories', () => new WeakMap<Store, Map<string, SyncHistory>>())

/** Read once in each run: a sync can find a gap, and leave the snapshot as it was. */
function historyOf(space: Space): SyncHistory {
  const store = openStore()
  if (!histories.has(store)) histories.set(store, new Map())
  return memoize(
    histories.get(store)!,
    space.key,
    () => readMirrorState(mirrorFolder(store.folder, space)).history ?? { changedAt: 0, gaps: [] },
  )
}

const snapshots = new WeakMap<Mirror, Snapshot>()

function toMirror(space: Space, snapshot: Snapshot): Mirror {
  // Rows stand newest first.
  const newestUnder = (hash: number): number => {
    const [row] = snapshot.find(hash)
    return row === undefined ? 0 : snapshot.cell(row, ROW.updatedAt)
  }
  const mirror: Mirror = {
    everything: EVERYTHING,
    history: () => historyOf(space),
    stateOf: (scope) => snapshot.stateOf(scope),
    publishedAt: (scope) => scope.reduce((newest, hash) => Math.max(newest, newestUnder(hash)), 0),
    scopeOf: (request) => scopeOfRequest(snapshot, request),
    changesSince: (earlier) => changesBetween(snapshots.get(earlier)!, snapshot),
    lacks(text) {
      const change = parseAnnouncement(text)
      return !!change && isMeantFor(space, snapshot, change) && !hasArrived(snapshot, change)
    },
    answer(query) {
      const { status, body, scope } = tryAnswer(space, snapshot, query) ?? {}
      return (
        status &&
        scope && { scope, reply: { status, headers: HEADERS, text: JSON.stringify(body) } }
      )
    },
  }
  snapshots.set(mirror, snapshot)
  return mirror
}

function toSource(space: Space): Source {
  const { key, tenants, file, id, tokenVariables } = space
  const { origin } = new URL(space.url)
  const origins = file ? [] : [origin, origin.replace('//cdn.', '//graphql.')]
  const isDraft = !file && isPreview(space.url)
  return {
    key,
    name: describeSpace(space),
    pollRequests: isDraft ? 4 : space.isLocal && !file ? 2 + tokenVariables.length : 0,
    tenants,
    file,
    tokenVariables,
    rates: Object.fromEntries(origins.map((each) => [each, defaultRate(space)])),
    account: id,
    sync: space.isLocal
      ? async (transport) => toMirror(space, await snapshotFor(space, transport))
      : undefined,
    isDraft,
    pulse: isDraft
      ? (transport, isBrief) => readPulse(apiFor(space, requireToken(space), transport), isBrief)
      : undefined,
    openFile: file
      ? (root) => toMirror(space, exportSnapshot(path.resolve(root, file)))
      : undefined,
  }
}

export const contentful: Connector = (tenants) => {
  const spaces = declaredSpaces(tenants)
  const all = spaces.map(toSource)
  return {
    all,
    match(request, tenant) {
      const found = matchSpace(spaces, request, tenant)
      return found && { ...found, source: all[spaces.indexOf(found.space)]! }
    },
  }
}
