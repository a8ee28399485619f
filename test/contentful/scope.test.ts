import fs from 'node:fs'
import {
  buildSchema,
  getNamedType,
  isAbstractType,
  isInputObjectType,
  isLeafType,
  isListType,
  parse,
  print,
  separateOperations,
} from 'graphql'
import { beforeAll, describe, expect, it } from 'vitest'
import { fieldName, lowerFirst, typeName } from '../../lib/contentful/scope/names.js'
import { scopeOfRequest } from '../../lib/contentful/scope/request.js'
import { inMemory } from '../../lib/contentful/snapshot-files.js'
import { Changes } from '../../lib/contentful/snapshot-writer.js'
import { EVERYTHING } from '../../lib/contentful/snapshot.js'
import { blogSpace, en, FakeSpace, link } from '../support/contentful.js'
import { answerGraphQl } from '../support/graphql.js'
import { describeWithSharedData, readShared, SHARED } from '../support/needs.js'
import { seeded } from '../support/origin.js'

function snapshotOf(space) {
  const changes = new Changes()
  for (const item of space.items.values()) changes.put(item)
  const contentTypes = [...space.types].map(([id, fields]) => ({ sys: { id }, fields }))
  return inMemory({ changes, model: { locales: space.locales, contentTypes } })
}

const post = (body, headers = []) => ({
  url: 'https://graphql.contentful.com/content/v1/spaces/s',
  method: 'POST',
  headers,
  body: Buffer.from(JSON.stringify(body)),
})
const get = (query) => ({
  url: `https://cdn.contentful.com/spaces/s/environments/master/${query}`,
  method: 'GET',
  headers: [],
})

/** Runs random edits, and returns the share of replies that were kept. Each of those must equal a fresh one. */
function keptShare(space, queries, edit, steps) {
  const kept = new Map()
  let count = 0
  for (let step = 0; step <= steps; step++) {
    const snapshot = snapshotOf(space)
    for (const { request, ask } of queries) {
      const fresh = JSON.stringify(ask()).replace(/"requestId":"[^"]*"/g, '')
      const earlier = kept.get(request)
      if (earlier && snapshot.stateOf(earlier.scope) === earlier.state) {
        expect(earlier.reply, `step ${step}: ${request.body ?? request.url}`).toBe(fresh)
        count++
      } else {
        const scope = scopeOfRequest(snapshot, request)
        kept.set(request, { scope, state: snapshot.stateOf(scope), reply: fresh })
      }
    }
    edit(step)
  }
  return count / (steps * queries.length)
}

describeWithSharedData("the marketing template's GraphQL API", () => {
  let exported, schema, templates
  beforeAll(() => {
    const read = (name) =>
      fs.readFileSync(`${SHARED}/graphql/marketing-template.${name}.graphql`, 'utf8')
    exported = readShared('exports/marketing-template.json')
    schema = buildSchema(read('schema'))
    templates = Object.values(separateOperations(parse(read('queries')))).map(print)
  })

  it('has the names that are derived from its model', () => {
    const roots = exported.contentTypes.flatMap(({ sys }) =>
      ['', 'Collection'].map((ending) => lowerFirst(typeName(sys.id)) + ending),
    )
    expect([...roots, 'asset', 'assetCollection', 'entryCollection'].sort()).toEqual(
      Object.keys(schema.getQueryType().getFields()).sort(),
    )
    for (const { sys, fields } of exported.contentTypes)
      expect([...fields.map(fieldName), 'contentfulMetadata', 'linkedFrom', 'sys'].sort()).toEqual(
        Object.keys(schema.getType(typeName(sys.id)).getFields()).sort(),
      )
  })

  // With 120 more pages, a list is followed by content type and not item by item.
  it.each([
    [1, 0],
    [2, 0],
    [3, 120],
  ])('keeps no reply that differs from a fresh one (seed %i, %i more pages)', (seed, more) => {
    const random = seeded(seed)
    const pick = (list) => list[Math.floor(random() * list.length)]
    const space = new FakeSpace()
    for (const { sys, fields } of exported.contentTypes) space.types.set(sys.id, fields)
    const all = [...exported.entries, ...exported.assets].map(({ sys, fields }) => ({
      kind: sys.contentType?.sys.id ?? 'Asset',
      id: sys.id,
      fields,
    }))
    const ofKind = (kind) =>
      [all.filter((each) => each.kind === kind), all].find((list) => list.length > 0)
    for (let index = 0; index < more; index++)
      all.push({ ...pick(ofKind('page')), id: `more${index}` })
    for (const { kind, id, fields } of all) space.publish(kind, id, structuredClone(fields))
    const slugs = ofKind('page').map(({ fields }) => fields.slug['en-US'])
    const word = () => pick([...slugs, 'one', 'two'])

    function filterOf(type, depth) {
      const fields = Object.values(type.getFields()).filter(
        ({ name, type }) =>
          /^(sys|AND|OR)$/.test(name) ||
          (/^id(_in|_not)?$|_exists$/.test(name) && !/^(publishe|firstPub)/.test(name)) ||
          /^cf\w+Filter$/.test(getNamedType(type).name) ||
          /^(slug|name|internalName|pageName|headline)(_(in|not|not_in|contains))?$/.test(name),
      )
      const value = ({ name, type }) => {
        const named = getNamedType(type)
        const one = () =>
          isInputObjectType(named)
            ? depth > 2
              ? '{}'
              : filterOf(named, depth + 1)
            : named.name === 'Boolean'
              ? random() < 0.5
              : JSON.stringify(name.startsWith('id') ? pick(all).id : word())
        return isListType(type) ? `[${one()}, ${one()}]` : one()
      }
      const wanted = fields.filter(({ name }) => !name.endsWith('_exists'))
      return `{ ${[...new Set([pick(wanted), pick(random() < 0.6 ? wanted : fields)])].slice(0, 1 + Math.round(random())).map((field) => `${field.name}: ${value(field)}`)} }`
    }
    let aliases = 0
    function fieldText(field, depth) {
      const named = getNamedType(field.type)
      const args = field.args.flatMap(({ name, type }) => {
        if (name === 'id')
          return `id: "${pick(ofKind(named.name === 'Asset' ? 'Asset' : lowerFirst(named.name))).id}"`
        if (name === 'where' && random() < 0.8) return `where: ${filterOf(type, 0)}`
        if (name === 'limit' && random() < 0.5) return 'limit: 2'
        return name === 'locale' && random() < 0.2 ? 'locale: "de-DE"' : []
      })
      return `a${aliases++}: ${field.name}${args.length > 0 ? `(${args})` : ''} ${isLeafType(named) ? '' : selectionOf(named, depth + 1)}`
    }
    function selectionOf(type, depth) {
      if (isAbstractType(type))
        return `{ __typename ${[1, 2, 3]
          .map(() => pick(schema.getPossibleTypes(type)))
          .map((each) => `... on ${each.name} ${selectionOf(each, depth)}`)
          .join(' ')} }`
      const fields = Object.values(type.getFields()).filter(
        ({ name }) => name !== 'contentfulMetadata',
      )
      const [leaves, branches] = [true, false].map((isLeaf) =>
        fields.filter((field) => isLeafType(getNamedType(field.type)) === isLeaf),
      )
      const chosen = [
        pick(leaves),
        pick(leaves),
        ...(depth < 6 ? [pick(branches), pick(branches)] : []),
      ]
      return `{ __typename ${chosen
        .filter(Boolean)
        .map((field) => fieldText(field, depth))
        .join(' ')} }`
    }
    const kindAskedBy = (query) => /(\w+)\(id: \$id/.exec(query)?.[1] ?? 'page'
    const bodies = [
      ...templates.flatMap((query) =>
        ['en-US', 'de-DE'].map((locale) => ({
          query,
          variables: {
            locale,
            preview: false,
            slug: word(),
            id: pick(ofKind(kindAskedBy(query))).id,
          },
        })),
      ),
      ...Array.from({ length: 60 }, () => ({
        query: `{ ${fieldText(pick(Object.values(schema.getQueryType().getFields())), 0)} }`,
      })),
    ]
    const first = snapshotOf(space)
    expect([
      templates.length,
      bodies.filter((body) => answerGraphQl(space, body, schema)[0] !== 200),
    ]).toEqual([15, []])
    expect(bodies.filter((body) => scopeOfRequest(first, post(body)) === EVERYTHING)).toEqual([])

    function edit(step) {
      const { kind, id, fields } = pick(all.slice(0, all.length - (random() < 0.9 ? more : 0)))
      const field = pick(
        kind === 'Asset' ? [{ id: 'title', type: 'Symbol' }] : space.types.get(kind),
      )
      const roll = random()
      if (roll < 0.15) return space.unpublish(id, kind === 'Asset' ? 'Asset' : 'Entry')
      if (roll < 0.25)
        return (
          all.unshift({ kind, id: `new${step}`, fields }) &&
          space.publish(kind, `new${step}`, fields)
        )
      const target = (type = field.linkType ?? field.items?.linkType) =>
        link(pick(all.filter((each) => (each.kind === 'Asset') === (type === 'Asset'))).id, type)
      const embed = (type) => ({
        nodeType: `embedded-${type.toLowerCase()}-block`,
        data: { target: target(type) },
        content: [],
      })
      const value = {
        Symbol: word,
        Link: target,
        Array: () => (field.items.linkType ? [target(), target()] : [word()]),
        RichText: () => ({
          nodeType: 'document',
          data: {},
          content: [embed('Entry'), embed('Asset')],
        }),
      }[field.type]
      const current =
        space.items.get(`${kind === 'Asset' ? 'Asset' : 'Entry'} ${id}`)?.fields ?? fields
      const locale = field.localized ? pick(['en-US', 'de-DE']) : 'en-US'
      space.publish(kind, id, {
        ...current,
        ...(value && { [field.id]: { ...current[field.id], [locale]: value() } }),
      })
    }
    const queries = bodies.map((body) => ({
      request: post(body),
      ask: () => answerGraphQl(space, body, schema),
    }))
    expect(keptShare(space, queries, edit, Number(process.env.FUZZ_STEPS ?? 40))).toBeGreaterThan(
      0.7,
    )
  })
})

it('keeps no declined REST reply that differs from a fresh one', () => {
  const random = seeded(1)
  const number = (below) => Math.floor(random() * below)
  const space = blogSpace('Blog', { posts: 12, authors: 4 })
  const queries = [
    'entries?query=w1',
    'entries?content_type=author&query=w&include=3',
    'entries?content_type=menu&query=menu',
    'assets?query=w',
    ...[0, 1, 2].flatMap((include) => [
      `entries?content_type=post&fields.slug=post-${include}&query=post&include=${include}`,
      `entries?sys.id=post${include + 4}&query=post&include=${include}`,
    ]),
  ].map((query) => ({
    request: get(query),
    ask: () => space.answer(query.split('?')[0], new URLSearchParams(query.split('?')[1])),
  }))
  const edits = [
    (word) =>
      space.publish('post', `post${number(12)}`, {
        title: en(word),
        slug: en(`post-${number(12)}`),
        author: en(link(`author${number(5)}`)),
        image: en(link(`image${number(3)}`, 'Asset')),
      }),
    (word) =>
      space.publish('author', `author${number(5)}`, {
        name: en(word),
        friend: en(link(`author${number(5)}`)),
      }),
    (word) => space.publish('Asset', `image${number(3)}`, { title: en(word) }),
    () => space.unpublish(random() < 0.5 ? `post${number(12)}` : `author${number(5)}`),
  ]
  expect(keptShare(space, queries, (step) => edits[number(4)](`w${step}`), 300)).toBeGreaterThan(
    0.6,
  )
})

describe('what no sync reports', () => {
  const snapshot = snapshotOf(blogSpace('Blog'))
  const plain = '{ post(id: "post0") { title contentfulMetadata { tags { id } } } }'

  it.each([
    [
      "a tag's name",
      post({
        query:
          '{ post(id: "post0") { ...M } } fragment M on Post { contentfulMetadata { tags { name } } }',
      }),
    ],
    [
      'concepts below another',
      post({
        query: 'query ($w: PostFilter) { postCollection(where: $w) { total } }',
        variables: {
          w: { contentfulMetadata: { concepts: { descendants: { id_contains_some: ['a'] } } } },
        },
      }),
    ],
    [
      'drafts',
      post({ query: 'query ($p: Boolean = true) { post(id: "post0", preview: $p) { title } }' }),
    ],
    [
      "an app's data, after an unknown field",
      post({ query: '{ unknown { a } post(id: "post0") { sku_data { price } } }' }),
    ],
    ['another space', post({ query: plain }, [['x-contentful-resource-resolution', 'e30=']])],
    ['a persisted query', post({ extensions: { persistedQuery: { sha256Hash: 'a' } } })],
    ['external references', get('entries?externalReferences=*')],
    ['concepts below another, in REST', get('entries?metadata.concepts.descendants[in]=a')],
  ])('gives no scope to %s', (_, request) => {
    expect(scopeOfRequest(snapshot, request)).toBeUndefined()
  })

  it('gives an unknown construct the whole space, and a known one only its part', () => {
    const scopes = ['{ _node(id: "a") { _id } }', '{ post(id: "post0") { unknown } }', plain].map(
      (query) => scopeOfRequest(snapshot, post({ query })),
    )
    expect(scopes).toEqual([EVERYTHING, EVERYTHING, [expect.any(Number)]])
  })
})

it.each([
  ['my-2content-type', 'My2ContentType'],
  ['5TbTQ4S6xqSeAU6WGQmQ2e', 'ContentType5TbTq4S6XqSeAu6WgQmQ2E'],
  ['location', 'ContentTypeLocation'],
])('names the content type %s', (id, name) => {
  expect(typeName(id)).toBe(name)
})
