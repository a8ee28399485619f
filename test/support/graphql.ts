// The stand-in's GraphQL API, on graphql's own executor. It shares no code with the package.
import { randomUUID } from 'node:crypto'
import {
  buildSchema,
  executeSync,
  GraphQLError,
  graphqlSync,
  parse,
  type DocumentNode,
  type GraphQLSchema,
} from 'graphql'
import type { FakeSpace, Item } from './contentful.js'

type Args = Record<string, unknown>
type Sys = { type: string; linkType: string; id: string }
interface Loose {
  sys?: Sys
  nodeType?: string
  data?: { target?: { sys: Sys } }
  content?: unknown[]
}

const capital = (name: string): string => name[0]!.toUpperCase() + name.slice(1)
const kindOf = (item: Item): string => item.sys.contentType?.sys.id ?? 'asset'

/** A schema for models with text, and links that lead to the content type of the field's name. */
function schemaOf({ types }: FakeSpace): GraphQLSchema {
  const options = 'locale: String, preview: Boolean'
  const parts = [...types].map(([id, fields]) => {
    const name = capital(id)
    const typeOf = (field: (typeof fields)[number]): string =>
      field.type !== 'Link'
        ? 'String'
        : field.linkType === 'Asset'
          ? 'Asset'
          : types.has(field.id)
            ? capital(field.id)
            : name
    const filters = fields
      .filter(({ type }) => type !== 'Link')
      .map((field) => `${field.id}: String, ${field.id}_not: String`)
    return `type ${name} { sys: Sys!, contentfulMetadata: Metadata, ${fields.map((field) => `${field.id}: ${typeOf(field)}`).join()} }
      type ${name}Collection { total: Int!, items: [${name}]! }
      input ${name}Filter { ${filters.join()} }
      extend type Query {
        ${id}(id: String!, ${options}): ${name}
        ${id}Collection(where: ${name}Filter, order: [Order], skip: Int = 0, limit: Int = 100, ${options}): ${name}Collection
      }`
  })
  return buildSchema(`type Sys { id: String! } type Tag { id: String, name: String } type Metadata { tags: [Tag] }
    type Asset { sys: Sys!, title: String } enum Order { sys_firstPublishedAt_ASC, slug_ASC }
    type Query { asset(id: String!, ${options}): Asset } ${parts.join('\n')}`)
}

function linksIn(value: unknown, nodeType = /./): Sys[] {
  if (Array.isArray(value)) return value.flatMap((each) => linksIn(each, nodeType))
  const { sys, data, content, nodeType: own } = (value ?? {}) as Loose
  if (sys?.type === 'Link') return [sys]
  return own
    ? [
        ...(data?.target && nodeType.test(own) ? [data.target.sys] : []),
        ...linksIn(content, nodeType),
      ]
    : []
}

const OPERATORS: Record<string, (value: never, operand: never) => boolean> = {
  '': (value, operand) => value === operand,
  not: (value, operand) => value !== operand,
  in: (value, operand: unknown[]) => operand.includes(value),
  not_in: (value, operand: unknown[]) => !operand.includes(value),
  exists: (value, operand) => (value !== undefined) === operand,
  contains: (value, operand: string) => JSON.stringify(value ?? '').includes(operand),
  not_contains: (value, operand: string) => !JSON.stringify(value ?? '').includes(operand),
  gt: (value, operand) => value > operand,
  lt: (value, operand) => value < operand,
}

/** Plain objects whose functions are the resolvers. */
function rootOf(space: FakeSpace): object {
  const dynamic = (resolve: (name: string, args: Args) => unknown, known: object = {}): object =>
    new Proxy(known, {
      get: (target, name) =>
        typeof name === 'symbol' || name in target || name === 'then'
          ? Reflect.get(target, name)
          : (args: Args) => resolve(name, args),
    })
  const find = ({ linkType, id }: Sys): Item | undefined => space.items.get(`${linkType} ${id}`)
  const valueOf = (item: Item, id: string, locale: string): unknown =>
    item.fields[id]?.[locale] ?? item.fields[id]?.['en-US']

  function matches(item: Item | undefined, where: unknown, locale: string): boolean {
    return Object.entries((where ?? {}) as Args).every(([key, operand]) => {
      if (!item || operand === null) return !!item
      if (key === 'AND') return (operand as Args[]).every((each) => matches(item, each, locale))
      if (key === 'OR') return (operand as Args[]).some((each) => matches(item, each, locale))
      const test = (name: string, value: (id: string) => unknown, given: unknown): boolean => {
        const [id = '', ...operator] = name.split('_')
        return OPERATORS[operator.join('_')]!(
          value(id.replace(/Collection$/, '')) as never,
          given as never,
        )
      }
      if (key === 'sys')
        return Object.entries(operand as Args).every(([name, given]) =>
          test(name, () => item.sys.id, given),
        )
      if (typeof operand !== 'object' || Array.isArray(operand))
        return test(key, (id) => valueOf(item, id, locale), operand)
      return linksIn(valueOf(item, key, locale)).some(
        (sys) => find(sys) && matches(find(sys), operand, locale),
      )
    })
  }

  function linked(sys: Sys, locale: string): object {
    const item = find(sys)
    const contentful = {
      code: 'UNRESOLVABLE_LINK',
      requestId: randomUUID(),
      details: { linkId: sys.id },
    }
    return item
      ? node(item, locale)
      : new GraphQLError(`Link to ${sys.id} cannot be resolved`, { extensions: { contentful } })
  }

  function page<T>(all: T[], { skip = 0, limit = 100 }: Args, show: (each: T) => unknown): object {
    return {
      total: all.length,
      skip,
      limit,
      items: all.slice(Number(skip), Number(skip) + Number(limit)).map(show),
    }
  }

  function collection(items: Item[], name: string, args: Args, outer = 'en-US'): object {
    const locale = String(args.locale ?? outer)
    const kind = name.replace(/Collection$/, '')
    const [, id = '', direction] = /^(.*)_(ASC|DESC)$/.exec(String([args.order].flat()[0])) ?? [
      '',
      'sys_publishedAt',
      'DESC',
    ]
    const keyOf = (item: Item): string =>
      String(
        { sys_publishedAt: item.sys.updatedAt, sys_firstPublishedAt: item.sys.createdAt }[id] ??
          valueOf(item, id, locale),
      ) + item.sys.id
    const found = items
      .filter(
        (item) =>
          (kind === 'entry' ? item.sys.type === 'Entry' : kindOf(item) === kind) &&
          matches(item, args.where, locale),
      )
      .sort((a, b) => (keyOf(a) < keyOf(b) === (direction === 'ASC') ? -1 : 1))
    return page(found, args, (item) => node(item, locale))
  }

  function richText(json: unknown, locale: string): object {
    const of = (nodeType: string): object[] =>
      linksIn(json, new RegExp(`^${nodeType}$`)).map((sys) => linked(sys, locale))
    const sort = (type: string): object => ({
      block: () => of(`embedded-${type}-block`),
      inline: () => of(`embedded-${type}-inline`),
      hyperlink: () => of(`${type}-hyperlink`),
    })
    return { json, links: { entries: sort('entry'), assets: sort('asset') } }
  }

  function node(item: Item, outer: string): object {
    const { id, createdAt, updatedAt } = item.sys
    const linksHere = (other: Item): boolean =>
      Object.values(other.fields).some((values) =>
        linksIn(values['en-US']).some((sys) => sys.id === id),
      )
    const known = {
      __typename: capital(kindOf(item)),
      sys: {
        id,
        spaceId: 's',
        environmentId: 'master',
        publishedAt: updatedAt,
        firstPublishedAt: createdAt,
      },
      contentfulMetadata: { tags: [{ id: 'tag', name: space.tagName }] },
      linkedFrom: () =>
        dynamic((name, args) =>
          collection([...space.items.values()].filter(linksHere), name, args, outer),
        ),
    }
    return dynamic((name, args) => {
      const locale = String(args.locale ?? outer)
      const isList = name.endsWith('Collection')
      const value = valueOf(item, name.replace(/Collection$/, ''), isList ? outer : locale) as
        Loose | undefined
      if (item.sys.type === 'Asset' && !value)
        return (valueOf(item, 'file', locale) as Args | undefined)?.[name]
      if (isList) return page(linksIn(value), args, (sys) => linked(sys, locale))
      return value?.nodeType
        ? richText(value, locale)
        : value?.sys
          ? linked(value.sys, locale)
          : value
    }, known)
  }

  return dynamic((name, args) => {
    const slug = (args.where as Args | undefined)?.slug
    if (name.endsWith('Collection'))
      return collection(
        typeof slug === 'string' ? space.withSlug(slug) : [...space.items.values()],
        name,
        args,
      )
    const item = space.items.get(`${name === 'asset' ? 'Asset' : 'Entry'} ${String(args.id)}`)
    return item && kindOf(item) === name ? node(item, String(args.locale ?? 'en-US')) : null
  })
}

const schemas = new WeakMap<FakeSpace, GraphQLSchema>()
/** Validating a query costs more than answering it, and tests repeat theirs. */
const valid = new WeakMap<GraphQLSchema, Map<string, DocumentNode>>()

export function answerGraphQl(
  space: FakeSpace,
  { query, variables }: { query: string; variables?: Args },
  given?: GraphQLSchema,
): [number, object] {
  const schema = given ?? schemas.get(space) ?? schemaOf(space)
  schemas.set(space, schema)
  const documents = valid.get(schema) ?? valid.set(schema, new Map()).get(schema)!
  const args = { schema, variableValues: variables, rootValue: rootOf(space) }
  const document = documents.get(query)
  const result = document
    ? executeSync({ ...args, document })
    : graphqlSync({ ...args, source: query })
  if (!document && result.data !== undefined) documents.set(query, parse(query))
  return [result.data === undefined ? 400 : 200, result]
}
