import diagnostics from 'node:diagnostics_channel'
import { setTimeout as sleep } from 'node:timers/promises'
import pLimit, { type LimitFunction } from 'p-limit'
import { now } from '../clock.js'
import { chance } from '../disk/hash.js'
import {
  codeOf,
  isHttpStatusError,
  isMultitenantError,
  messageOf,
  MultitenantError,
} from '../errors.js'
import { memoize, processState } from '../process-state.js'
import type { Budget } from './budget.js'
import { exchange, loadClient } from './exchange.js'
import { isReadOnly } from './graphql.js'
import { hasPassingError, statusError, withReply, type Reply } from './reply.js'
import { describeRequest, headerValue, type HttpRequest } from './request.js'
import { scrub, secretsOf } from './secrets.js'

export interface OriginLimit {
  perSecond?: number
  /** Whose allowance `perSecond` is. Default: the origin's. */
  account?: string
  /** Open requests in each process. */
  concurrency?: number
  /** Seconds of silence after which an attempt is given up. */
  timeout?: number
}

export interface SendOptions {
  budget: Budget
  limit?: OriginLimit
  signal?: AbortSignal
  onAttempt?: () => void
  /** Called for each reply of 429. */
  onThrottled?: () => void
}

const ATTEMPTS = 9
const TIMEOUTS = 3
/** Some servers give a passing error's code to every failure, so these are few. */
const PARTIAL_ATTEMPTS = 4
const LONGEST_WAIT_SECONDS = 30
const DEFAULT_CONCURRENCY = 16
const DEFAULT_TIMEOUT_SECONDS = 30
/** Failures that another attempt can't cure. */
const PERMANENT = /CERT|SELF_SIGNED|ERR_SSL|ERR_TLS|UNABLE_TO_VERIFY|UND_ERR_INVALID_ARG|ENOTFOUND/

interface Lane {
  open: LimitFunction
  /** An account's callers ask the budget one at a time, so that they go in the order that they came. */
  queues: Map<string, LimitFunction>
  firstSent?: Promise<void>
  successes: number
}

const lanes = processState('lanes', () => new Map<string, Lane>())

/** The wait that the origin demands, in milliseconds. */
function demandedWait({ status, headers }: Reply): number | undefined {
  const reset =
    status === 429
      ? Object.keys(headers).find((name) => name.endsWith('ratelimit-reset'))
      : undefined
  const value = headers['retry-after'] || (reset && headers[reset])
  if (!value) return undefined
  const seconds = Number(value)
  // A date, a Unix time or a number of seconds.
  const wait = Number.isNaN(seconds)
    ? Date.parse(value) - now()
    : seconds > 1e9
      ? seconds * 1000 - now()
      : seconds * 1000
  return Number.isNaN(wait) ? undefined : Math.max(0, wait)
}

function backoff(attempt: number): number {
  return Math.min(50 * 2 ** attempt, 1500) * (0.5 + chance() / 2)
}

function rootCause(error: unknown): unknown {
  return error instanceof Error && error.cause ? rootCause(error.cause) : error
}

export function networkError(request: HttpRequest, error: unknown): MultitenantError {
  const cause = rootCause(error)
  const what = scrub(
    [codeOf(cause), messageOf(cause)].filter(Boolean).join(': '),
    secretsOf(request),
  )
  return new MultitenantError(
    'MULTITENANT_NETWORK',
    `${describeRequest(request)} failed (${what}). Check the address, the network and any proxy.`,
  )
}

const isTransient = (status: number): boolean =>
  status === 408 || status === 429 || (status >= 500 && status < 600)

/** Whether the error says that the origin is down, and nothing about the content. */
export function isOutage(error: unknown): boolean {
  if (isHttpStatusError(error)) return isTransient(error.status)
  return codeOf(error) === 'MULTITENANT_NETWORK' || codeOf(error) === 'MULTITENANT_RATE_LIMITED'
}

export function isSuccess(request: HttpRequest, { status }: Reply): boolean {
  if (status === 304) return headerValue(request, 'if-none-match') !== undefined
  return status < (request.redirect === 'manual' ? 400 : 300)
}

/** Settles when the client has written a request, or when `attempt` ends without that. */
function whenSent(attempt: Promise<unknown>): Promise<void> {
  const channel = 'undici:client:sendHeaders'
  return new Promise((resolve) => {
    const done = (): void => {
      diagnostics.unsubscribe(channel, done)
      resolve()
    }
    diagnostics.subscribe(channel, done)
    attempt.then(done, done)
  })
}

/** Sends within the origin's budget, and retries what may pass. Throws unless it succeeds. */
export async function send(request: HttpRequest, options: SendOptions): Promise<Reply> {
  const { budget, limit = {}, signal } = options
  const { origin } = new URL(request.url)
  const { account = origin } = limit
  const lane = memoize(lanes, origin, (): Lane => ({
    open: pLimit(limit.concurrency ?? DEFAULT_CONCURRENCY),
    queues: new Map(),
    successes: 0,
  }))
  const attempt = async (): Promise<Reply> => {
    // Loading the client and its first connection take a while; turns taken meanwhile would all be spent at once.
    loadClient()
    const { pending } = await memoize(lane.queues, account, () => pLimit(1))(async () => {
      await lane.firstSent
      for (let wait; !signal?.aborted && (wait = await budget.take(account, limit.perSecond)) > 0;)
        await sleep(wait)
      signal?.throwIfAborted()
      options.onAttempt?.()
      const pending = exchange(request, {
        timeoutMs: (limit.timeout ?? DEFAULT_TIMEOUT_SECONDS) * 1000,
        signal,
      })
      if (limit.perSecond) lane.firstSent ??= whenSent(pending)
      return { pending }
    })
    const reply = await pending
    const wait = demandedWait(reply) ?? 1000
    if (reply.status === 429) options.onThrottled?.()
    if (reply.status === 429 && wait <= LONGEST_WAIT_SECONDS * 1000)
      await budget.pause(account, wait)
    return reply
  }

  for (let failures = 0, timeouts = 0, seen = lane.successes; ; seen = lane.successes) {
    let reply: Reply
    try {
      reply = await lane.open(attempt)
    } catch (error) {
      signal?.throwIfAborted()
      if (isMultitenantError(error)) throw error
      const code = codeOf(rootCause(error)) ?? ''
      if (code.endsWith('TIMEOUT')) timeouts++
      if (++failures >= ATTEMPTS || timeouts >= TIMEOUTS || PERMANENT.test(code))
        throw networkError(request, error)
      await sleep(backoff(failures), undefined, { signal })
      continue
    }
    if (isSuccess(request, reply)) {
      if (hasPassingError(reply.text) && isReadOnly(request) && ++failures < PARTIAL_ATTEMPTS) {
        await sleep(backoff(failures), undefined, { signal })
        continue
      }
      lane.successes++
      return reply
    }
    if (!isTransient(reply.status)) throw statusError(request, reply)
    const wait = demandedWait(reply) ?? 0
    if (wait > LONGEST_WAIT_SECONDS * 1000) {
      throw withReply(
        new MultitenantError(
          'MULTITENANT_RATE_LIMITED',
          `${describeRequest(request)} answered ${reply.status} and demands a wait of ${Math.round(wait / 1000)} s, more than the cap of ${LONGEST_WAIT_SECONDS} s. Build later, or lower "rateLimits" for ${origin}.`,
        ),
        reply,
      )
    }
    // While others get through, a 429 is a queue, not a failure.
    if (reply.status !== 429 || lane.successes === seen) failures++
    if (failures >= ATTEMPTS) throw statusError(request, reply)
    await sleep(wait + backoff(failures), undefined, { signal })
  }
}
