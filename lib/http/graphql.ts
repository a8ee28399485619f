import type { DocumentNode, FragmentDefinitionNode, OperationDefinitionNode } from 'graphql'
import { parse } from 'graphql/language/parser.js'
import { memoize, processState } from '../process-state.js'
import type { HttpRequest } from './request.js'

/** One operation that a request asks a GraphQL server to run. */
export interface Operation {
  definition: OperationDefinitionNode
  fragments: Map<string, FragmentDefinitionNode>
  variables: Record<string, unknown>
  /** What else stands beside the query, such as `extensions`. */
  others: Record<string, unknown>
}

interface Envelope {
  query?: unknown
  variables?: unknown
  operationName?: unknown
}

const documents = processState('graphql-documents', () => new Map<string, DocumentNode>())
/** Apps that write values into their queries have one for each page. */
const MOST_DOCUMENTS = 200

function envelopesOf(request: HttpRequest): Envelope[] {
  if (request.method === 'GET') return [Object.fromEntries(new URL(request.url).searchParams)]
  const body = request.body?.toString() ?? ''
  const type = request.headers.find(([name]) => name === 'content-type')?.[1] ?? ''
  if (/^application\/graphql(;|$)/.test(type)) return [{ query: body }]
  if (type.includes('x-www-form-urlencoded')) return [Object.fromEntries(new URLSearchParams(body))]
  return [JSON.parse(body) as Envelope].flat()
}

function toOperation({
  query,
  variables,
  operationName,
  ...others
}: Envelope): Operation | undefined {
  if (typeof query !== 'string') return undefined
  if (documents.size > MOST_DOCUMENTS) documents.clear()
  const { definitions } = memoize(documents, query, () => parse(query, { noLocation: true }))
  const named = definitions
    .filter((each) => each.kind === 'OperationDefinition')
    .filter(({ name }) => !operationName || name?.value === operationName)
  const fragments = definitions.filter((each) => each.kind === 'FragmentDefinition')
  if (named.length !== 1) return undefined
  return {
    definition: named[0]!,
    others,
    fragments: new Map(fragments.map((fragment) => [fragment.name.value, fragment])),
    variables: {
      ...((typeof variables === 'string' ? JSON.parse(variables || '{}') : variables) as object),
    },
  }
}

/** The request's operations, in any of the usual encodings. Undefined if it isn't GraphQL. */
export function operationsOf(request: HttpRequest): Operation[] | undefined {
  if (request.method === 'GET' ? !request.url.includes('query=') : request.method !== 'POST')
    return undefined
  try {
    const operations = envelopesOf(request).map(toOperation)
    return operations.length > 0 && operations.every((each) => each !== undefined)
      ? operations
      : undefined
  } catch {
    return undefined
  }
}

/** Whether the request only reads: a GET, or GraphQL queries with nothing beside them. */
export function isReadOnly(request: HttpRequest): boolean {
  const operations = operationsOf(request)
  return (
    operations?.every(
      ({ definition, others }) =>
        definition.operation === 'query' &&
        (request.method === 'GET' || Object.keys(others).every((key) => key === 'extensions')),
    ) ?? request.method === 'GET'
  )
}
