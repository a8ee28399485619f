import { digest } from '../disk/hash.js'
import { isHttpStatusError, MultitenantError } from '../errors.js'
import { parseJson } from '../http/reply.js'
import type { HttpRequest } from '../http/request.js'
import type { Transport } from '../source.js'
import type { ContentType, Item, Locale, Model } from './model.js'
import type { Changes } from './snapshot-writer.js'
import { baseUrl, type Space } from './spaces.js'

export type Api = <T>(query: string) => Promise<{ body: T; headers: Record<string, string> }>

export function apiFor(space: Space, token: string, transport: Transport): Api {
  return async <T>(query: string) => {
    const request: HttpRequest = {
      url: `${baseUrl(space)}/${query}`,
      method: 'GET',
      headers: [['authorization', `Bearer ${token}`]],
    }
    const reply = await transport(request)
    const body = parseJson(request, reply) as { items?: unknown } | null
    if (!Array.isArray(body?.items)) {
      throw new MultitenantError(
        'MULTITENANT_INVALID_REPLY',
        `${baseUrl(space)} does not answer like Contentful. Check "contentful.url".`,
      )
    }
    return { body: body as T, headers: reply.headers }
  }
}

export function isTooBig(error: unknown): boolean {
  return (
    isHttpStatusError(error) && error.status === 400 && error.body.includes('Response size too big')
  )
}

/** The API no longer knows a sync token. */
export function isRejectedToken(error: unknown): boolean {
  return isHttpStatusError(error) && [400, 404, 410, 422].includes(error.status)
}

async function readAll<T>(
  api: Api,
  resource: string,
): Promise<{ items: T[]; environment: string }> {
  const items: T[] = []
  for (let limit = 1000; ;) {
    try {
      const { body, headers } = await api<{ items: T[]; total: number }>(
        `${resource}?limit=${limit}${items.length > 0 ? `&skip=${items.length}` : ''}`,
      )
      items.push(...body.items)
      if (body.items.length > 0 && items.length < body.total) continue
      return {
        items,
        environment: `${headers['cf-environment-id']} ${headers['cf-environment-uuid']}`,
      }
    } catch (error) {
      if (!isTooBig(error) || limit === 1) throw error
      limit = Math.ceil(limit / 4)
    }
  }
}

/** Sync reports neither locales nor content types. `identity` changes with them, or with an alias's target. */
export async function readModel(api: Api): Promise<{ model: Model; identity: string }> {
  const [locales, contentTypes] = await Promise.all([
    readAll<Locale>(api, 'locales'),
    readAll<ContentType>(api, 'content_types'),
  ])
  const model = { locales: locales.items, contentTypes: contentTypes.items }
  return {
    model,
    identity: digest(JSON.stringify([model, locales.environment, contentTypes.environment])),
  }
}

/** The preview API has no delta sync. Any edit changes the model, a total, or the newest item. */
export async function readPulse(api: Api, isBrief: boolean): Promise<string> {
  const newest = async (resource: string): Promise<unknown> =>
    (await api(`${resource}?order=-sys.updatedAt&limit=1&select=sys`)).body
  const parts = [newest('entries'), ...(isBrief ? [] : [newest('assets'), readModel(api)])]
  return (await Promise.all(parts)).map((part) => digest(JSON.stringify(part))).join()
}

export interface SyncPage {
  items: (Item | { sys: { type: 'DeletedEntry' | 'DeletedAsset'; id: string } })[]
  token: string
  isLast: boolean
}

/** The first page without a token, or the page that the token leads to. */
export async function readSyncPage(
  api: Api,
  from: { token?: string; pageSize: number },
): Promise<SyncPage> {
  const query = from.token
    ? `sync_token=${encodeURIComponent(from.token)}`
    : `initial=true&limit=${from.pageSize}`
  const { body } = await api<{
    items: SyncPage['items']
    nextPageUrl?: string
    nextSyncUrl?: string
  }>(`sync?${query}`)
  // Only the token is kept: these URLs have lost their scheme or environment in the past.
  const token = URL.parse(body.nextPageUrl ?? body.nextSyncUrl ?? '')?.searchParams.get(
    'sync_token',
  )
  if (!token)
    throw new MultitenantError(
      'MULTITENANT_INVALID_REPLY',
      'A sync page came without a token to go on from.',
    )
  return { items: body.items, token, isLast: !body.nextPageUrl }
}

export function applyPage(changes: Changes, page: SyncPage): void {
  for (const item of page.items) {
    const { type, id } = item.sys
    if (type === 'Entry' || type === 'Asset') changes.put(item as Item)
    else changes.delete(type.replace('Deleted', ''), id)
  }
}
