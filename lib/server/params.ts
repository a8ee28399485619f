import { validate, type Schema } from '../resources/schema.js'
import { readBody } from '../http/incoming.js'
import { isPlainObject } from '../tenants/merge.js'
import { RouteError } from './route-error.js'

/** A name that is given more than once becomes a list. */
function fromPairs(pairs: Iterable<[string, unknown]>): Record<string, unknown> {
  const byName = new Map<string, unknown[]>()
  for (const [name, value] of pairs)
    (byName.get(name) ?? byName.set(name, []).get(name)!).push(value)
  return Object.fromEntries(
    [...byName].map(([name, values]) => [name, values.length === 1 ? values[0] : values]),
  )
}

async function bodyParams(request: Request, limit: number): Promise<Record<string, unknown>> {
  const bytes = await readBody(request, limit)
  if (!bytes) throw new RouteError(413, `The body is over ${limit} bytes.`)
  if (bytes.length === 0) return {}
  const type = request.headers.get('content-type') ?? ''
  const body = new Response(new Uint8Array(bytes), { headers: { 'content-type': type } })
  let value: unknown
  try {
    if (/^application\/([\w.-]+\+)?json\b/i.test(type)) value = await body.json()
    else value = fromPairs(await body.formData())
  } catch {
    // Reported below.
  }
  if (!isPlainObject(value))
    throw new RouteError(400, 'Send a JSON object or a form, with its Content-Type.')
  return value
}

/** The query, then the body, then the path, each overriding the one before, checked against the schema. */
export async function readParams(
  request: Request,
  path: Record<string, unknown>,
  { schema, limit }: { schema?: Schema; limit: number },
): Promise<unknown> {
  const merged: Record<string, unknown> = {
    ...fromPairs(new URL(request.url).searchParams),
    ...(await bodyParams(request, limit)),
    ...path,
  }
  // A later `Object.assign` would take this key for the prototype.
  delete merged.__proto__
  if (!schema) return merged
  const outcome = await validate(schema, merged)
  if (outcome.issues) throw new RouteError(422, undefined, outcome.issues)
  return outcome.value
}
