import { definitionOf, fieldNames, type Definition } from '../resources/resource.js'

type Json = Record<string, unknown>

const reference = (name: string): Json => ({ $ref: `#/components/schemas/${name}` })
const closed = (properties: Json, required = Object.keys(properties)): Json => ({
  type: 'object',
  properties,
  required,
  additionalProperties: false,
})

/** The user's schema, if its library can write JSON Schema, with its references moved to its new place. */
function declaredSchema({ name, schema }: Definition): Json | undefined {
  try {
    const { $schema: _dialect, ...declared } =
      schema?.['~standard'].jsonSchema?.input({ target: 'draft-2020-12' }) ?? {}
    const move = (key: string, value: unknown): unknown =>
      key === '$ref' && typeof value === 'string'
        ? value.replace(/^#/, `#/components/schemas/${name}.schema`)
        : value
    return Object.keys(declared).length > 0
      ? (JSON.parse(JSON.stringify(declared, move)) as Json)
      : undefined
  } catch {
    // It has a check that JSON Schema can't express. The fields are still listed.
    return undefined
  }
}

/** Adds the schemas of the resource and of all that it leads to. */
function addSchemas(definition: Definition, schemas: Json): void {
  const { name, relationships = {} } = definition
  if (Object.hasOwn(schemas, name)) return
  const properties: Json = {
    id: { type: 'string' },
    ...Object.fromEntries(fieldNames(definition).map((field) => [field, {}])),
  }
  const declared = declaredSchema(definition)
  schemas[`${name}.related`] = {
    ...closed(properties, ['id']),
    description: 'Only `id` if it is circular or deep.',
  }
  schemas[name] = {
    ...closed(properties),
    ...(declared && { allOf: [reference(`${name}.schema`)] }),
  }
  if (declared) schemas[`${name}.schema`] = declared
  for (const [field, relationship] of Object.entries(relationships)) {
    const target = definitionOf(relationship.resource())
    const related = reference(`${target.name}.related`)
    properties[field] =
      'many' in relationship
        ? { type: 'array', items: related }
        : { anyOf: [related, { type: 'null' }] }
    addSchemas(target, schemas)
  }
}

function pathsOf({ name, csv }: Definition): Json {
  const get = (id: string, summary: string, content: Json, parameter?: Json): Json => ({
    get: {
      operationId: `${name}.${id}`,
      summary,
      tags: [name],
      ...(parameter && { parameters: [{ in: 'path', required: true, ...parameter }] }),
      responses: {
        200: { description: summary, content },
        ...(parameter && { 404: { description: 'There is no such file.' } }),
      },
    },
  })
  const json = (properties: Json): Json => ({ 'application/json': { schema: closed(properties) } })
  const list = json({
    data: { type: 'array', items: reference(name) },
    meta: reference('list.meta'),
    links: reference('list.links'),
  })
  return {
    [`/${name}.json`]: get('list', `The first page of ${name}`, list),
    [`/${name}/page/{page}.json`]: get('page', `A further page of ${name}`, list, {
      name: 'page',
      schema: { type: 'integer', minimum: 2 },
    }),
    [`/${name}/{id}.json`]: get('find', `One of ${name}`, json({ data: reference(name) }), {
      name: 'id',
      schema: { type: 'string' },
    }),
    ...(csv && {
      [`/${name}.csv`]: get('csv', `All ${name} as CSV`, {
        'text/csv': { schema: { type: 'string' } },
      }),
    }),
  }
}

export function openApiDocument(
  definitions: Definition[],
  info: { title: string; version: string; url: string },
): Json {
  const count = { type: 'integer', minimum: 0 }
  const link = { type: 'string', format: 'uri-reference' }
  const linkOrNull = { ...link, type: ['string', 'null'] }
  const schemas: Json = {
    'list.meta': closed({ total: count, page: count, pages: count, pageSize: count }),
    'list.links': closed({
      self: link,
      first: link,
      last: link,
      prev: linkOrNull,
      next: linkOrNull,
    }),
  }
  for (const definition of definitions) addSchemas(definition, schemas)
  return {
    openapi: '3.1.0',
    info: { title: info.title, version: info.version },
    servers: [{ url: info.url }],
    security: [],
    paths: Object.assign({}, ...definitions.map(pathsOf)) as Json,
    components: { schemas },
  }
}
