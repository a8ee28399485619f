import { AsyncLocalStorage } from 'node:async_hooks'
import { csvResponse, resourceCsv } from '../resources/csv.js'
import { inScope, present } from '../resources/present.js'
import {
  definitionOf,
  type AnyResource,
  type Loose,
  type ResourceContext,
} from '../resources/resource.js'
import { getTenantScope, runWithTenantScopeAsync } from '../tenants/scope.js'
import { RouteError } from './route-error.js'

export type ResponseKind = 'json' | 'text' | 'csv' | 'binary' | 'stream' | 'empty'

export interface ResponseOptions {
  /** Gives the result its public shape. A record that is absent or out of scope is a 404. */
  resource?: AnyResource
  /** Default: `empty` for no result, `binary` for bytes, `stream` for a stream or generator, and else `json`. */
  as?: ResponseKind
  status?: number
  headers?: Record<string, string>
}

function kindOf(result: unknown): ResponseKind {
  if (result === undefined) return 'empty'
  if (ArrayBuffer.isView(result) || result instanceof ArrayBuffer || result instanceof Blob)
    return 'binary'
  return Symbol.asyncIterator in Object(result) ? 'stream' : 'json'
}

/** The server reads a stream after the handler has returned, so each read enters the scope again. */
function scopedStream(source: AsyncIterable<string | Uint8Array>): ReadableStream<Uint8Array> {
  const scope = getTenantScope()!
  const iterator = source[Symbol.asyncIterator]()
  let finish = (): void => {}
  const finished = new Promise<void>((resolve) => (finish = resolve))
  let inScopeAgain: <T>(work: () => T) => T
  // One scope lasts for the whole stream, so that a pool that it took stays open.
  void runWithTenantScopeAsync(scope, () => {
    inScopeAgain = AsyncLocalStorage.snapshot()
    return finished
  })
  return new ReadableStream({
    async pull(controller) {
      const step = inScopeAgain(() => iterator.next())
      step.catch(finish)
      const { done, value } = await step
      if (!done)
        return controller.enqueue(
          typeof value === 'string' ? new TextEncoder().encode(value) : value,
        )
      controller.close()
      finish()
    },
    async cancel() {
      try {
        await inScopeAgain(() => iterator.return?.())
      } finally {
        finish()
      }
    },
  })
}

async function resourceResponse(
  result: unknown,
  { resource, as }: ResponseOptions,
  context: ResourceContext,
  init: ResponseInit,
): Promise<Response> {
  const definition = definitionOf(resource!)
  const allowed = await inScope(definition, Array.isArray(result) ? result : [result], context)
  if (!Array.isArray(result) && allowed.length === 0) throw new RouteError(404)
  const records = await Promise.all(allowed.map((record) => present(definition, record, context)))
  return as === 'csv'
    ? resourceCsv(definition, records, init)
    : Response.json({ data: Array.isArray(result) ? records : records[0] }, init)
}

export async function respond(
  result: unknown,
  options: ResponseOptions,
  context: ResourceContext,
): Promise<Response> {
  if (result instanceof Response) return result
  const kind = options.as ?? (options.resource ? 'json' : kindOf(result))
  const headers = new Headers(options.headers)
  const init = { status: options.status ?? (kind === 'empty' ? 204 : 200), headers }
  const typed = (body: BodyInit, type: string): Response => {
    if (!headers.has('content-type')) headers.set('content-type', type)
    return new Response(body, init)
  }
  if (kind === 'empty') return new Response(null, init)
  if (options.resource) return resourceResponse(result, options, context, init)
  switch (kind) {
    case 'json':
      return Response.json(result ?? null, init)
    case 'text':
      return typed(String(result), 'text/plain; charset=utf-8')
    case 'csv':
      return csvResponse(
        [...new Set((result as Loose[]).flatMap(Object.keys))],
        result as Loose[],
        init,
      )
    case 'binary':
      return typed(
        result as BodyInit,
        (result instanceof Blob && result.type) || 'application/octet-stream',
      )
    case 'stream':
      return typed(scopedStream(result as AsyncIterable<string>), 'application/octet-stream')
  }
}
