import { timingSafeEqual } from 'node:crypto'
import { now } from '../clock.js'
import { webhookHandler, type ContentfulChange } from '../contentful/client/webhook.js'
import { sha256 } from '../disk/hash.js'
import { errorResponse } from '../http/incoming.js'
import { decodeOnce } from '../site/urls.js'
import type { ProjectFacts } from './messages.js'
import type { Board } from './status/board.js'

export const SIGNING_VARIABLE = 'CONTENTFUL_WEBHOOK_SECRET'
export const RING_VARIABLE = 'MULTITENANT_WEBHOOK_SECRET'

/** Anyone may knock, so each reason is logged at most this often. */
const REPEAT_MS = 60_000

export interface Listeners {
  /** Contentful has named a change. */
  onChange(change: ContentfulChange): void
  /** Some CMS says to look now. */
  onRing(): void
}

/** Each text in the request's headers and URL that a CMS lets its users set to a secret. */
function offeredBy({ url, headers }: Request): string[] {
  const { pathname, search, searchParams } = new URL(url)
  const [, basic = ''] = /^basic +(\S+)/i.exec(headers.get('authorization') ?? '') ?? []
  return [
    ...[...headers.values()].flatMap((value) => [value, value.replace(/^\w+ +/, '')]),
    Buffer.from(basic, 'base64')
      .toString()
      .replace(/^[^:]*:/, ''),
    ...searchParams.values(),
    // A secret with a plus sign is often pasted as it is.
    ...search
      .slice(1)
      .split('&')
      .map((pair) => pair.replace(/^[^=]*=/, '')),
    ...pathname.split('/').map(decodeOnce),
  ]
}

function carries(request: Request, secret: string): boolean {
  const hashOf = (text: string): Buffer => Buffer.from(sha256(text))
  return offeredBy(request).some((text) => timingSafeEqual(hashOf(text), hashOf(secret)))
}

/** Answers each POST, and logs those that it refuses. */
export class Webhooks {
  private readonly board: Board
  private readonly listeners: Listeners
  private readonly loggedAt = new Map<string, number>()

  constructor(board: Board, listeners: Listeners) {
    this.board = board
    this.listeners = listeners
  }

  private async answer(request: Request, facts: ProjectFacts, drafts: string[]): Promise<Response> {
    const { webhookSecrets: secret, ringSecret, definitions: tenants } = facts
    const { onChange, onRing } = this.listeners
    const rings = !!ringSecret && carries(request, ringSecret)
    const isContentfuls = [...request.headers.keys()].some((name) =>
      name.startsWith('x-contentful-'),
    )
    if (secret.length > 0 && (isContentfuls || !ringSecret)) {
      const options = { secret, anyEnvironment: true, onChange }
      const response = await webhookHandler({ tenants }, options, drafts)(request)
      if (response.ok || !rings) return response
    }
    if (rings) {
      onRing()
      return Response.json({ tenants: facts.tenants })
    }
    if (ringSecret)
      return errorResponse(
        401,
        'bad_secret',
        `It has the value of ${RING_VARIABLE} in no header, and not in its URL.`,
      )
    const advice = isContentfuls
      ? `Set ${SIGNING_VARIABLE} to the webhook's signing secret.`
      : `Set ${RING_VARIABLE}, and have the CMS send its value in a header or the URL.`
    return errorResponse(401, 'no_secret', advice)
  }

  async receive(
    request: Request,
    facts: ProjectFacts | undefined,
    drafts: string[],
  ): Promise<Response> {
    if (!facts) return errorResponse(503, 'starting', 'Try again in a moment.')
    const response = await this.answer(request, facts, drafts)
    if (response.ok) return response
    // Nothing of the request is shown: any part of it may be a mistyped secret.
    const { error } = (await response.clone().json()) as {
      error: { code: string; message: string }
    }
    const hint =
      error.code === 'bad_signature' && !facts.ringSecret
        ? ` For a CMS other than Contentful, set ${RING_VARIABLE}.`
        : ''
    const message = `A webhook was refused. ${error.message}${hint}`
    const last = this.loggedAt.get(message)
    if (last !== undefined && now() - last < REPEAT_MS) return response
    this.loggedAt.set(message, now())
    if (last === undefined) this.board.warn(undefined, [message])
    else this.board.log({ event: 'warning', message })
    return response
  }
}
