import { setTimeout as sleep } from 'node:timers/promises'
import { lag } from '../../cache/lag.js'
import { withLock } from '../../cache/lock.js'
import { isOffline } from '../../cache/run.js'
import { warnUnwritable, type Store } from '../../cache/store.js'
import { now } from '../../clock.js'
import { discard } from '../../disk/files.js'
import { digest } from '../../disk/hash.js'
import { path } from '../../disk/node.js'
import { readSealed, writeSealed } from '../../disk/sealed.js'
import { isMultitenantError, MultitenantError } from '../../errors.js'
import type { Reply } from '../../http/reply.js'
import { describeRequest, type HttpRequest } from '../../http/request.js'
import { scrub, secretsOf } from '../../http/secrets.js'
import { refusalIn } from '../remote.js'
import { withParameter } from './question.js'
import type { VersionRule } from './rules.js'
import { chooseSample, hashOfReply } from './samples.js'

/** What is known of one origin's version, for one set of credentials. */
export interface VersionState {
  /** The last one that was given. */
  value?: string
  /** When it was first seen to differ from an earlier one. */
  changedAt: number
  /** The run that last asked, and when it began. */
  askedIn: string
  askedAt: number
  /** Why that run got no answer. */
  failure?: string
  /** The URL of a reply that changed while the version stood. */
  missed?: string
  /** How many samples have been checked. */
  turn: number
}

export interface Inquiry {
  store: Store
  folder: string
  question: HttpRequest
  rule: VersionRule
  ignore: string[]
  send(request: HttpRequest): Promise<Reply>
}

const LONGEST_VALUE = 200
/** A version may itself be served from a cache: Storyblok's is, for two seconds. */
const CATCH_UP_MS = 3000

export const samplesIn = (folder: string, value: string): string => path.join(folder, digest(value))

function parsed(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return text.trim()
  }
}

async function askValue({ question, rule, send }: Inquiry): Promise<string> {
  const picked = rule.pick(parsed((await send(question)).text)) ?? ''
  const text = typeof picked === 'string' ? picked : JSON.stringify(picked)
  if (text === '')
    throw new MultitenantError(
      'MULTITENANT_INVALID_REPLY',
      `The reply to ${describeRequest(question)} has no version. Check "path" and "pick".`,
    )
  const isPlain = text.length <= LONGEST_VALUE && scrub(text, secretsOf(question)) === text
  return isPlain ? text : digest(text)
}

/** Asks again for one reply that came under this value. Gives its URL if it is another now. */
async function findMissed(
  inquiry: Inquiry,
  value: string,
  turn: number,
): Promise<string | undefined> {
  const { folder, rule, ignore, send } = inquiry
  const sample = chooseSample(samplesIn(folder, value), turn)
  if (!sample) return undefined
  const request = rule.param ? withParameter(sample.request, rule.param, value) : sample.request
  const reply = await send(request).catch(refusalIn)
  return reply && hashOfReply(reply, ignore) !== sample.hash ? sample.url : undefined
}

async function renew(inquiry: Inquiry, earlier: VersionState): Promise<Partial<VersionState>> {
  const { run } = inquiry.store
  let value = await askValue(inquiry)
  if (value === earlier.value) {
    if (earlier.missed || run.defaultLife || run.watch?.isBrief) return {}
    const missed = await findMissed(inquiry, value, earlier.turn)
    // It may have been published just now.
    if (missed) value = await sleep(Math.min(lag(), CATCH_UP_MS)).then(() => askValue(inquiry))
    if (value === earlier.value) return { missed, turn: earlier.turn + 1 }
  }
  if (earlier.value === undefined) return { value }
  discard(samplesIn(inquiry.folder, earlier.value))
  return { value, changedAt: now() }
}

/** The first of a run's processes asks, and the others wait. */
async function currentState(inquiry: Inquiry): Promise<VersionState> {
  const { store, folder } = inquiry
  const { id, startedAt, watch } = store.run
  const file = path.join(folder, 'state.json')
  const read = (): VersionState =>
    readSealed<VersionState>(file) ?? { changedAt: 0, askedIn: '', askedAt: 0, turn: 0 }
  const isCurrent = ({ askedIn, askedAt }: VersionState): boolean =>
    askedIn === id || isOffline() || (!!watch && askedAt >= watch.since)
  const known = read()
  if (isCurrent(known)) return known
  return withLock(store.folder, file, async () => {
    const earlier = read()
    if (isCurrent(earlier)) return earlier
    const news = await renew(inquiry, earlier).catch((error: unknown) => {
      if (!isMultitenantError(error)) throw error
      return { failure: error.message }
    })
    const state = { ...earlier, askedIn: id, askedAt: startedAt, failure: undefined, ...news }
    try {
      writeSealed(file, state)
    } catch (error) {
      warnUnwritable(store, error)
    }
    return state
  })
}

/** The state as this run sees it. The runs of `multitenant watch` overlap, so each keeps the one that it first saw. */
export async function stateInRun(inquiry: Inquiry): Promise<VersionState> {
  const { store, folder } = inquiry
  if (!store.run.watch) return currentState(inquiry)
  const pin = path.join(store.runFolder, `${path.basename(folder)}.version`)
  return (
    readSealed<VersionState>(pin) ??
    withLock(store.folder, pin, async () => {
      const state = readSealed<VersionState>(pin) ?? (await currentState(inquiry))
      writeSealed(pin, state)
      return state
    })
  )
}
