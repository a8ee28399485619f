// A stand-in for Contentful's delivery API. It shares no code with the package's engine, and
// answers only the plain queries that the tests and the benchmark send.
import crypto from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { answerGraphQl } from './graphql.js'
import { startOrigin, type Origin } from './origin.js'

type Fields = Record<string, Record<string, unknown>>

export interface Item {
  metadata: object
  sys: {
    id: string
    type: string
    createdAt: string
    updatedAt: string
    revision: number
    contentType?: { sys: { id: string } }
  }
  fields: Fields
}

interface Field {
  id: string
  type: string
  localized?: boolean
  linkType?: string
}

type Answer = [status: number, body: object]

export const link = (
  id: string,
  linkType = 'Entry',
): { sys: { type: string; linkType: string; id: string } } => ({
  sys: { type: 'Link', linkType, id },
})
export const en = (value: unknown): Record<string, unknown> => ({ 'en-US': value })
const failure = (status: number, id: string, message: string): Answer => [
  status,
  { sys: { type: 'Error', id }, message },
]

export class FakeSpace {
  locales = [
    { code: 'en-US', name: 'English', default: true, fallbackCode: null as string | null },
    { code: 'es-US', name: 'Spanish', default: false, fallbackCode: 'en-US' as string | null },
  ]
  readonly types = new Map<string, Field[]>()
  readonly items = new Map<string, Item>()
  tokens = ['delivery-token-0123456789']
  /** Which environment is behind the name. Sync tokens don't record it. */
  uuid = 'first'
  /** Sync tokens of another generation are refused. */
  generation = 1
  /** No sync reports it. */
  tagName = 'Tag'
  /** A sync with a larger `limit` is refused. */
  largestSyncPage = 1000
  largestReply = 7_340_032
  private readonly log: { key: string; sys: { type: string; id: string } }[] = []
  private readonly latest = new Map<string, number>()
  private readonly bySlug = new Map<string, Set<string>>()

  private changed(type: string, id: string): void {
    this.latest.set(
      `${type} ${id}`,
      this.log.push({ key: `${type} ${id}`, sys: { type: `Deleted${type}`, id } }) - 1,
    )
  }

  /** Publishes an entry, or an asset if `contentType` is `Asset`. Fields merge with earlier ones. */
  publish(contentType: string, id: string, fields: Fields): void {
    const type = contentType === 'Asset' ? 'Asset' : 'Entry'
    const earlier = this.items.get(`${type} ${id}`)
    const updatedAt = new Date(Date.UTC(2026, 0, 1) + this.log.length * 1000).toISOString()
    const sys = {
      id,
      type,
      createdAt: earlier?.sys.createdAt ?? updatedAt,
      updatedAt,
      revision: (earlier?.sys.revision ?? 0) + 1,
    }
    const item = {
      metadata: { tags: [] },
      sys: type === 'Entry' ? { ...sys, contentType: link(contentType, 'ContentType') } : sys,
      fields: { ...earlier?.fields, ...fields },
    }
    this.items.set(`${type} ${id}`, item)
    for (const slug of Object.values(fields.slug ?? {}))
      this.bySlug.set(
        String(slug),
        (this.bySlug.get(String(slug)) ?? new Set<string>()).add(`${type} ${id}`),
      )
    this.changed(type, id)
  }

  /** As `contentful space export` writes it. Each type's first field is its display field. */
  toExport(): object {
    const ofType = (type: string): object[] =>
      [...this.items.values()]
        .filter(({ sys }) => sys.type === type)
        .map((item) => ({ ...item, sys: { ...item.sys, publishedVersion: 1 } }))
    const contentTypes = [...this.types].map(([id, fields]) => ({
      sys: { id, type: 'ContentType' },
      name: id,
      displayField: fields[0]!.id,
      fields,
    }))
    return {
      locales: this.locales,
      contentTypes,
      entries: ofType('Entry'),
      assets: ofType('Asset'),
    }
  }

  withSlug(slug: string): Item[] {
    return [...(this.bySlug.get(slug) ?? [])].flatMap((key) => this.items.get(key) ?? [])
  }

  unpublish(id: string, type = 'Entry'): void {
    this.items.delete(`${type} ${id}`)
    this.changed(type, id)
  }

  /** As in Contentful, this reaches no sync. */
  removeField(contentType: string, id: string): void {
    this.types.set(
      contentType,
      this.types.get(contentType)!.filter((field) => field.id !== id),
    )
    for (const item of this.items.values())
      if (item.sys.contentType?.sys.id === contentType) delete item.fields[id]
  }

  private sync(params: URLSearchParams): Answer {
    if (Number(params.get('limit')) > this.largestSyncPage)
      return failure(400, 'BadRequest', 'Invalid limit')
    const first = [this.generation, 0, Number(params.get('limit') ?? 100), this.log.length]
    const [generation, start = 0, size = 0, deletionsFrom = 0] =
      params.get('sync_token')?.split('-').map(Number) ?? first
    if (generation !== this.generation) return failure(400, 'BadRequest', 'Invalid sync token')
    const items: object[] = []
    let position = start
    for (; position < this.log.length && items.length < size; position++) {
      const { key, sys } = this.log[position]!
      if (this.latest.get(key) === position && (this.items.has(key) || position >= deletionsFrom))
        items.push(this.items.get(key) ?? { sys })
    }
    const next = `https://cdn.contentful.com/spaces/x/sync?sync_token=${[generation, position, size, deletionsFrom].join('-')}`
    return [
      200,
      {
        sys: { type: 'Array' },
        items,
        [position < this.log.length ? 'nextPageUrl' : 'nextSyncUrl']: next,
      },
    ]
  }

  private isLocalized(item: Item, id: string): boolean {
    return (
      !item.sys.contentType ||
      !!this.types.get(item.sys.contentType.sys.id)?.find((field) => field.id === id)?.localized
    )
  }

  private show(item: Item, locale: string): { sys: Item['sys']; fields: Record<string, unknown> } {
    if (locale === '*') return item
    const pick = (values: Record<string, unknown>, code: string | null | undefined): unknown =>
      !code
        ? undefined
        : code in values
          ? values[code]
          : pick(values, this.locales.find((each) => each.code === code)?.fallbackCode)
    const fields = Object.entries(item.fields).map(([id, values]) => [
      id,
      pick(values, this.isLocalized(item, id) ? locale : 'en-US'),
    ])
    return {
      ...item,
      sys: { ...item.sys, locale } as Item['sys'],
      fields: Object.fromEntries(fields),
    }
  }

  private query(type: string, params: URLSearchParams): Answer {
    const locale = params.get('locale') ?? 'en-US'
    const slug = params.get('fields.slug')
    const keys = params.has('sys.id')
      ? [`${type} ${params.get('sys.id')}`]
      : slug
        ? (this.bySlug.get(slug) ?? [])
        : this.items.keys()
    let found = [...keys]
      .flatMap((key) => this.items.get(key) ?? [])
      .filter(({ sys }) => sys.type === type)
    for (const [name, value] of params) {
      const field = /^fields\.(\w+)$/.exec(name)?.[1]
      if (name === 'content_type')
        found = found.filter(({ sys }) => sys.contentType?.sys.id === value)
      else if (name === 'query')
        found = found.filter(({ fields }) => JSON.stringify(fields).includes(value))
      else if (field)
        found = found.filter(
          (item) =>
            item.fields[field]?.[this.isLocalized(item, field) ? locale : 'en-US'] === value,
        )
      else if (!/^(sys\.id|locale|skip|limit|include|select|order|access_token)$/.test(name))
        return failure(400, 'InvalidQuery', `The stand-in lacks ${name}`)
    }
    const isOldestFirst = params.get('order')?.startsWith('sys.createdAt')
    found.sort((a, b) =>
      isOldestFirst
        ? a.sys.createdAt < b.sys.createdAt
          ? -1
          : 1
        : a.sys.updatedAt < b.sys.updatedAt
          ? 1
          : -1,
    )
    const [skip, limit] = [Number(params.get('skip') ?? 0), Number(params.get('limit') ?? 100)]
    const shown = found.slice(skip, skip + limit).map((item) => this.show(item, locale))
    const select = params.get('select')?.split(',')
    const trim = (group: string, values: object): object =>
      Object.fromEntries(
        Object.entries(values).filter(
          ([key]) => select?.includes(group) || select?.includes(`${group}.${key}`),
        ),
      )
    const items = select
      ? shown.map(({ sys, fields }) => ({
          ...(select.join().includes('sys') && { sys: trim('sys', sys) }),
          fields: trim('fields', fields),
        }))
      : shown

    const includes: Record<string, object[]> = {}
    const errors: object[] = []
    const seen = new Set(shown.map(({ sys }) => `${sys.type} ${sys.id}`))
    const depth = Number(params.get('include') ?? 1)
    const follow = (fields: object, step: number): void => {
      for (const [, linkType = '', id] of JSON.stringify(fields).matchAll(
        /"linkType":"(Entry|Asset)","id":"([^"]+)"/g,
      )) {
        if (seen.has(`${linkType} ${id}`) || step > depth + (linkType === 'Asset' ? 1 : 0)) continue
        seen.add(`${linkType} ${id}`)
        const target = this.items.get(`${linkType} ${id}`)
        if (!target)
          errors.push({
            sys: { id: 'notResolvable', type: 'error' },
            details: { type: 'Link', linkType, id },
          })
        else {
          ;(includes[linkType] ??= []).push(this.show(target, locale))
          follow(this.show(target, locale).fields, step + 1)
        }
      }
    }
    if (depth > 0) for (const { fields } of items) follow(fields, 1)
    return [
      200,
      {
        sys: { type: 'Array' },
        total: found.length,
        skip,
        limit,
        items,
        ...(errors.length > 0 && { errors }),
        ...(Object.keys(includes).length > 0 && { includes }),
      },
    ]
  }

  answer(resource: string, params: URLSearchParams): Answer {
    const list = (items: object[]): Answer => [
      200,
      {
        sys: { type: 'Array' },
        total: items.length,
        skip: 0,
        limit: Number(params.get('limit') ?? (resource === 'locales' ? 1000 : 100)),
        items,
      },
    ]
    if (resource === 'sync') return this.sync(params)
    if (resource === 'locales') return list(this.locales)
    if (resource === 'content_types')
      return list(
        [...this.types].map(([id, fields]) => ({
          sys: { id, type: 'ContentType' },
          name: id,
          displayField: fields[0]?.id,
          fields,
        })),
      )
    if (resource === 'entries' || resource === 'assets')
      return this.query(resource === 'entries' ? 'Entry' : 'Asset', params)
    return failure(404, 'NotFound', 'The resource could not be found.')
  }
}

export function startContentful(
  spaces: Record<string, FakeSpace>,
  { latencyMs = 0 } = {},
): Promise<Origin> {
  return startOrigin(async (request, response) => {
    if (latencyMs) await sleep(latencyMs)
    const url = new URL(request.url, 'http://stand-in')
    const [, graphQl, id = '', resource = ''] =
      /^(\/content\/v1)?\/spaces\/([^/]+)(?:\/environments\/[^/]+)?\/?(.*)$/.exec(url.pathname) ??
      []
    const space = spaces[id]
    const token =
      request.headers.authorization?.replace('Bearer ', '') ??
      url.searchParams.get('access_token') ??
      ''
    let answer: Answer
    if (!space) answer = failure(404, 'NotFound', 'The resource could not be found.')
    else if (!space.tokens.includes(token))
      answer = failure(
        401,
        'AccessTokenInvalid',
        'The access token you sent could not be found or is invalid.',
      )
    else
      answer = graphQl
        ? answerGraphQl(
            space,
            request.method === 'GET'
              ? { query: url.searchParams.get('query') }
              : JSON.parse(request.body.toString()),
          )
        : space.answer(resource, url.searchParams)
    let text = JSON.stringify(answer[1])
    if (space && text.length > space.largestReply) {
      answer = failure(
        400,
        'BadRequest',
        `Response size too big. Maximum allowed response size: ${space.largestReply}B.`,
      )
      text = JSON.stringify(answer[1])
    }
    const etag = `W/"${crypto.hash('sha1', text)}"`
    const headers = {
      etag,
      'content-type': graphQl ? 'application/json' : 'application/vnd.contentful.delivery.v1+json',
      'cf-environment-uuid': space?.uuid ?? '',
    }
    if (request.headers['if-none-match'] === etag) response.writeHead(304, headers).end()
    else response.writeHead(answer[0], headers).end(text)
  })
}

/** Posts with an author, and a menu: the shape of the standard workload. */
export function blogSpace(
  name: string,
  { posts = 6, paragraphs = 1, authors = 2 } = {},
): FakeSpace {
  const space = new FakeSpace()
  const title = { id: 'title', type: 'Symbol', localized: true }
  const links = (id: string, linkType: string): Field => ({ id, type: 'Link', linkType })
  space.types.set('post', [
    title,
    { id: 'slug', type: 'Symbol' },
    { id: 'body', type: 'Text', localized: true },
    links('author', 'Entry'),
    links('image', 'Asset'),
  ])
  space.types.set('author', [{ id: 'name', type: 'Symbol' }, links('friend', 'Entry')])
  space.types.set('menu', [title])
  space.publish('menu', 'menu', { title: { 'en-US': `${name} menu`, 'es-US': `${name} menú` } })
  for (let index = 0; index < authors; index++)
    space.publish('author', `author${index}`, { name: en(`${name} author ${index}`) })
  for (let index = 0; index < posts; index++) {
    const body = (language: string): string =>
      Array.from(
        { length: paragraphs },
        (_, paragraph) =>
          `Paragraph ${paragraph} of post ${index} in ${language}. ${'Some words fill this line out. '.repeat(7)}`,
      ).join('\n\n')
    space.publish('post', `post${index}`, {
      title: { 'en-US': `${name} post ${index}`, 'es-US': `${name} entrada ${index}` },
      slug: en(`post-${index}`),
      body: { 'en-US': body('English'), 'es-US': body('Spanish') },
      author: en(link(`author${index % authors}`)),
    })
  }
  return space
}
