import { messageOf } from '../errors.js'
import {
  definitionOf,
  resourceError,
  type Definition,
  type Loose,
  type ResourceContext,
} from './resource.js'
import { validate } from './schema.js'

/** How many relationships deep records are written whole. Deeper ones, and circular ones, are `{ id }`. */
const DEEPEST = 2

export function idOf(definition: Definition, record: Loose): string {
  const id = definition.id ? definition.id(record) : record.id
  if ((typeof id === 'string' && id !== '') || typeof id === 'number') return String(id)
  throw resourceError(
    definition.name,
    'has a record with no ID. Give records an "id", or pass an "id" function',
  )
}

/** The records that may be published. Only `true` lets one through. */
export async function inScope(
  { scope }: Definition,
  records: readonly unknown[],
  context: ResourceContext,
): Promise<Loose[]> {
  const present = records.filter((record): record is Loose => record != null)
  if (scope === 'all') return present
  const verdicts = await Promise.all(present.map((record) => scope(record, context)))
  return present.filter((_, index) => verdicts[index] === true)
}

async function shape(
  definition: Definition,
  record: Loose,
  context: ResourceContext,
  trail: string[],
): Promise<Loose> {
  const id = idOf(definition, record)
  const mark = `${definition.name} ${id}`
  const output: Loose = { id }
  if (trail.includes(mark) || trail.length > DEEPEST) return output
  for (const name of definition.attributes) if (name !== 'id') output[name] = record[name] ?? null
  for (const [name, compute] of Object.entries(definition.computed ?? {}))
    output[name] = (await compute(record, context)) ?? null
  for (const [name, relationship] of Object.entries(definition.relationships ?? {})) {
    const target = definitionOf(relationship.resource())
    const related =
      'many' in relationship
        ? await relationship.many(record, context)
        : [await relationship.one(record, context)]
    const allowed = await inScope(target, related ?? [], context)
    const shaped = await Promise.all(
      allowed.map((each) => shape(target, each, context, [...trail, mark])),
    )
    output[name] = 'many' in relationship ? shaped : (shaped[0] ?? null)
  }
  return output
}

/** The record's public shape, as plain JSON values that have passed the schema. */
export async function present(
  definition: Definition,
  record: Loose,
  context: ResourceContext,
): Promise<Loose> {
  const shaped = await shape(definition, record, context, [])
  const which = `the record "${String(shaped.id)}" (${context.tenant}, ${context.locale})`
  let output: Loose
  try {
    output = JSON.parse(JSON.stringify(shaped)) as Loose
  } catch (error) {
    throw resourceError(
      definition.name,
      `can't write ${which} as JSON: ${messageOf(error).split('\n')[0]}. Declare linked records as relationships`,
    )
  }
  const { issues } = definition.schema
    ? await validate(definition.schema, output)
    : { issues: undefined }
  if (issues)
    throw resourceError(
      definition.name,
      `has ${which}, which fails its schema: ${issues.map(({ path, message }) => `${path}: ${message}`).join('; ')}`,
    )
  return output
}
