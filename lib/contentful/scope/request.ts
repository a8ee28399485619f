import { operationsOf } from '../../http/graphql.js'
import { headerValue, type HttpRequest } from '../../http/request.js'
import { IS_SYNCED } from '../routing.js'
import { EVERYTHING, type Snapshot } from '../snapshot.js'
import { QueryWalk, UnknownConstruct } from './graphql.js'
import { Reach } from './reach.js'
import { followRest } from './rest.js'

const ADDRESS = /(\/content\/v1)?\/spaces\/[^/]+(?:\/environments\/[^/]+)?\/?(.*)$/

function graphQlScope(reach: Reach, request: HttpRequest): number[] | undefined {
  // A persisted query's text is not in the request.
  const operations = operationsOf(request)
  if (!operations) return undefined
  let isKnown = true
  for (const operation of operations) {
    const walk = new QueryWalk(reach, operation)
    try {
      walk.run()
    } catch (error) {
      if (!(error instanceof UnknownConstruct)) throw error
      isKnown = false
    }
    if (walk.looksOutside) return undefined
  }
  return isKnown ? reach.scope : EVERYTHING
}

/**
 * The index terms that Contentful's reply to a request rests on, erring on the wide side. Undefined
 * if the reply also rests on something outside the space's entries, assets and model.
 */
export function scopeOfRequest(snapshot: Snapshot, request: HttpRequest): number[] | undefined {
  if (headerValue(request, 'x-contentful-resource-resolution') !== undefined) return undefined
  const { pathname, searchParams } = new URL(request.url)
  const [, isGraphQl, resource = ''] = ADDRESS.exec(pathname) ?? []
  const reach = new Reach(snapshot)
  if (isGraphQl) return graphQlScope(reach, request)
  if (!IS_SYNCED.test(resource)) return undefined
  if ([...searchParams.keys()].some((name) => /^externalReferences|\.descendants/.test(name)))
    return undefined
  return request.method === 'GET' && followRest(reach, resource, searchParams)
    ? reach.scope
    : EVERYTHING
}
