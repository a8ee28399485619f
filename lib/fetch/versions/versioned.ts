import { warnOnce } from '../../cache/journal.js'
import { requestKey } from '../../cache/key.js'
import { versionsFolder } from '../../cache/layout.js'
import { ONE_BUILD } from '../../cache/life.js'
import type { Lookup } from '../../cache/lookup.js'
import type { Found } from '../../cache/read-through.js'
import { openStore } from '../../cache/store.js'
import { digest } from '../../disk/hash.js'
import { path } from '../../disk/node.js'
import type { HttpRequest } from '../../http/request.js'
import { memoize, runState } from '../../process-state.js'
import { sendInRun, type Project } from '../project.js'
import { entryReply } from '../remote.js'
import type { RequestTemplate } from '../template.js'
import { isQuestion, questionFor, withParameter } from './question.js'
import { hashOfReply, noteSample } from './samples.js'
import { samplesIn, stateInRun, type Inquiry, type VersionState } from './state.js'

/** A request to an origin that has a version. */
export interface Versioned {
  /** Names the version for this set of credentials. */
  id: string
  /** Its value, unless that is unknown or has missed a change. */
  standing?: string
  /** The same, if this request's reply lasts for as long as that does. */
  trusted?: string
  /** The request without the version's parameter, and as it is sent. */
  keyed: HttpRequest
  sent: HttpRequest
  /** Makes the lookup's entry current for as long as the version stands, or else for one build. */
  rest(lookup: Lookup): Lookup
  /** Takes the version out of the text of a reply. */
  strip?(text: string): string
  /** Offers a reply to later builds' checks of the version. */
  note(found: Found, template: RequestTemplate | undefined): void
}

const states = runState<Promise<VersionState>>('versions')

const isLater = (text: string, than: string): boolean =>
  /^\d+$/.test(text + than) && Number(text) > Number(than)
const escaped = (text: string): string => text.replace(/[^\w-]/g, '\\$&')

/** The time that a version shows, as a date or in Unix seconds or milliseconds. */
function timeIn(value: string): number {
  const [date] = /\d{4}-\d\d-\d\dT[\d:.]+Z/.exec(value) ?? []
  const count = /^1\d{9}(\d{3})?$/.test(value) ? Number(value.padEnd(13, '0')) : 0
  return date ? Date.parse(date) || 0 : count
}

async function stateOf(origin: string, inquiry: Inquiry): Promise<VersionState> {
  const state = await stateInRun(inquiry)
  const { runFolder, run } = inquiry.store
  const folder = path.relative(run.root, path.dirname(inquiry.folder))
  if (state.failure)
    warnOnce(
      runFolder,
      `version ${origin}`,
      `Every request to ${origin} is sent, as its version is unknown. ${state.failure}`,
    )
  else if (state.missed)
    warnOnce(
      runFolder,
      `version ${origin}`,
      `Every request to ${origin} is sent, as its version missed a change to ${state.missed}. Earlier builds may have been stale. Make the version move with such a change, or "ignore" a field that differs in every reply. Then delete ${folder}.`,
    )
  return state
}

/** Asks for the version, once in a run. Undefined if none stands for this request. */
export async function versionFor(
  project: Project,
  request: HttpRequest,
): Promise<Versioned | undefined> {
  const url = new URL(request.url)
  const { rule, ignore = [] } = project.origins.get(url.origin) ?? {}
  const versionPath = rule?.pathFor(url)
  if (!rule || versionPath === undefined) return undefined
  const store = openStore()
  const question = questionFor(request, versionPath)
  const id = digest(JSON.stringify([requestKey(question), project.origins.get(url.origin)]))
  const folder = path.join(versionsFolder(store.folder), id)
  const send: Inquiry['send'] = (each) => sendInRun(project, store, each)
  const state = await memoize(states, `${store.run.id} ${id}`, () =>
    stateOf(url.origin, { store, folder, question, rule, ignore, send }),
  )
  const value = state.failure ? undefined : state.value
  const { param = '' } = rule
  const given = param ? url.searchParams.get(param) : null
  const isOwn = isQuestion(url, versionPath)
  // Another value names other content, such as a release's. A later number only gets past a cache.
  const carries =
    value !== undefined && (given === null || given === value || isLater(given, value))
  const standing = state.missed ? undefined : value
  const trusted = carries && !isOwn ? standing : undefined
  const isPinned = carries && !isOwn && param !== ''
  const keyed = isPinned ? withParameter(request, param) : request
  const spellings = [value ?? '', encodeURIComponent(value ?? '')].map(escaped).join('|')
  const before = isOwn ? '["=:]\\s*' : `\\b${escaped(param)}(=|"\\s*:\\s*"?)`
  const pattern = carries && param && new RegExp(`(?<=${before})(${spellings})(?![\\w.~-])`, 'g')
  return {
    ...{ id, standing, trusted, keyed },
    sent: isPinned ? withParameter(keyed, param, value) : request,
    rest: (lookup) =>
      trusted === undefined
        ? { ...lookup, life: ONE_BUILD }
        : {
            ...{ ...lookup, isPinned, source: digest(id + trusted), publishedAt: timeIn(trusted) },
            history: () => ({ changedAt: state.changedAt, gaps: [] }),
          },
    strip: pattern ? (text) => text.replace(pattern, '0') : undefined,
    note({ entry, isHit }, template) {
      const { url, key, life, settlesAt } = entry.head
      if (isHit || !template || trusted === undefined || life || settlesAt) return
      const hash = hashOfReply(entryReply(entry), ignore)
      noteSample(samplesIn(folder, trusted), { url, key, template, hash, size: entry.text.length })
    },
  }
}
