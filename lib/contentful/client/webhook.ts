import { createHmac, timingSafeEqual } from 'node:crypto'
import { escape } from 'node:querystring'
import { formatAnnouncement } from '../announcement.js'
import { invalidArgument } from '../../errors.js'
import { errorResponse, readBody } from '../../http/incoming.js'
import type { TenantRegistry } from '../../tenants/types.js'

/** A verified change in a space. */
export interface ContentfulChange {
  /** The tenants that read this space and environment. */
  tenants: string[]
  space: string
  environment: string
  /** Such as `Entry`, `Asset` or `ContentType`. */
  type: string
  /** Such as `publish` or `unpublish`. */
  action: string
  id: string
  contentType?: string
  /** Give it to the build as `MULTITENANT_WAIT_FOR`. */
  waitFor?: string
  /** The same for a repeated delivery. */
  idempotencyKey?: string
}

/** The options of `createContentfulWebhookHandler`. */
export interface WebhookOptions {
  /** The signing secret; or several, for several spaces or while one is rotated. */
  secret: string | undefined | (string | undefined)[]
  /** Called for each change to published content that affects a tenant. If it throws, the answer is 500. */
  onChange(change: ContentfulChange): unknown
  /** Seconds. Default: 30. */
  maxAge?: number
  /** Default: 4 MB. */
  maxBodyBytes?: number
  /** Counts a change in any environment of the space, for tenants that read through an alias. */
  anyEnvironment?: boolean
}

interface Payload {
  sys?: {
    id?: unknown
    revision?: number
    publishedCounter?: number
    deletedAt?: string
  } & Partial<Record<'space' | 'environment' | 'contentType', { sys?: { id?: string } }>>
}

/** The events that change what is published. All others are about drafts, plans, people or apps. */
const LIVE_TOPIC =
  /^\w+\.((Entry|Asset|ContentType)\.(publish|unpublish|archive|delete)|(EnvironmentAlias|Locale|Tag)\.\w+|(Release|Scheduled|Bulk)Action\.execute)$/

const DRAFT_TOPIC = /^\w+\.(Entry|Asset)\.(create|save|auto_save|unarchive)$/

function isSigned(request: Request, body: Buffer, secrets: string[]): boolean {
  const { pathname, search } = new URL(request.url)
  const listed =
    request.headers
      .get('x-contentful-signed-headers')
      ?.toLowerCase()
      .split(',')
      .map((name) => name.trim()) ?? []
  const signature = request.headers.get('x-contentful-signature') ?? ''
  if (
    !/^[0-9a-f]{64}$/i.test(signature) ||
    !listed.includes('x-contentful-timestamp') ||
    !listed.every((name) => /^[\w-]+$/.test(name))
  )
    return false
  const headers = listed.sort().map((name) => `${name}:${request.headers.get(name)?.trim() ?? ''}`)
  const path = encodeURI(pathname + (search && `?${escape(search.slice(1))}`))
  const head = [request.method, path, headers.join(';'), ''].join('\n')
  return secrets.some((secret) =>
    timingSafeEqual(
      createHmac('sha256', secret).update(head).update(body).digest(),
      Buffer.from(signature, 'hex'),
    ),
  )
}

function describeChange(
  request: Request,
  body: Buffer,
): Omit<ContentfulChange, 'tenants'> | undefined {
  let sys: Payload['sys']
  try {
    sys = (JSON.parse(body.toString()) as Payload | null)?.sys
  } catch {
    return undefined
  }
  const [, type, action] = request.headers.get('x-contentful-topic')?.split('.') ?? []
  const space = sys?.space?.sys?.id
  if (!type || !action || !space || typeof sys?.id !== 'string') return undefined
  const place = { space, environment: sys.environment?.sys?.id ?? 'master', id: sys.id }
  const state =
    action === 'publish'
      ? { revision: sys.revision ?? sys.publishedCounter }
      : {
          removedAt:
            Date.parse(sys.deletedAt ?? '') ||
            Number(request.headers.get('x-contentful-timestamp')),
        }
  return {
    ...place,
    type,
    action,
    contentType: sys.contentType?.sys?.id,
    waitFor:
      (type === 'Entry' || type === 'Asset') && /^(publish|unpublish|archive|delete)$/.test(action)
        ? formatAnnouncement({ ...place, type, ...state })
        : undefined,
    idempotencyKey: request.headers.get('x-contentful-idempotency-key') ?? undefined,
  }
}

/** A `POST` handler for Contentful's signed webhooks. It answers with the tenants affected. */
export function createContentfulWebhookHandler(
  registry: TenantRegistry,
  options: WebhookOptions,
): (request: Request) => Promise<Response> {
  return webhookHandler(registry, options, [])
}

/** The same. The tenants in `onDrafts` also hear of changes that are not published. */
export function webhookHandler(
  registry: Pick<TenantRegistry, 'tenants'>,
  options: WebhookOptions,
  onDrafts: string[],
): (request: Request) => Promise<Response> {
  const { maxAge = 30, maxBodyBytes = 4 * 2 ** 20, anyEnvironment } = options
  return async (request) => {
    // Checked here, since a build loads the route where no secret is set.
    const secrets = [options.secret].flat().filter((secret): secret is string => !!secret)
    if (secrets.length === 0)
      throw invalidArgument("The webhook handler has no secret. Pass the space's signing secret.")
    if (request.method !== 'POST') return errorResponse(405, 'method_not_allowed', 'Use POST.')
    const body = await readBody(request, maxBodyBytes)
    if (!body) return errorResponse(413, 'too_large', `The body is over ${maxBodyBytes} bytes.`)
    if (!isSigned(request, body, secrets))
      return errorResponse(401, 'bad_signature', 'The signature does not match.')
    const age = Math.abs(Date.now() - Number(request.headers.get('x-contentful-timestamp')))
    if (!(age <= maxAge * 1000))
      return errorResponse(401, 'expired', `The request is more than ${maxAge} s old.`)
    const topic = request.headers.get('x-contentful-topic')
    const isLive = !topic || LIVE_TOPIC.test(topic)
    if (!isLive && !(onDrafts.length > 0 && DRAFT_TOPIC.test(topic)))
      return Response.json({ tenants: [] })
    const change = describeChange(request, body)
    if (!change) return errorResponse(400, 'bad_request', "Send Contentful's default payload.")

    const isAlias = change.type === 'EnvironmentAlias'
    const tenants = Object.values(registry.tenants)
      .filter(
        ({ key, contentful }) =>
          (isLive || onDrafts.includes(key)) &&
          contentful?.space === change.space &&
          (isAlias ||
            anyEnvironment ||
            (contentful.environment ?? 'master') === change.environment),
      )
      .map(({ key }) => key)
    try {
      if (tenants.length > 0) await options.onChange({ ...change, tenants })
    } catch (error) {
      console.error(error)
      return errorResponse(500, 'internal', 'The change could not be handled.')
    }
    return Response.json({ tenants })
  }
}
