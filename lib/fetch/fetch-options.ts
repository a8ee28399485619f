import { ONE_BUILD } from '../cache/life.js'
import type { Call } from './in-build.js'

/** `fetch`'s options, with Next's. */
export type FetchOptions = Pick<RequestInit, 'cache'> & {
  next?: { revalidate?: unknown; tags?: unknown }
}

export function cachingAskedBy({ cache, next }: FetchOptions): Call['asked'] {
  if (cache === 'no-store') return { life: ONE_BUILD, isUnkept: true }
  const revalidate = next?.revalidate
  if (cache === 'no-cache' || cache === 'reload' || revalidate === 0) return { life: ONE_BUILD }
  // As in Next, the old reply stands in while the origin is down.
  const isTimed = typeof revalidate === 'number' && revalidate > 0 && revalidate < Infinity
  return isTimed ? { life: { revalidate, expire: 2 ** 32 } } : undefined
}

export function tagsOf(
  tags: string[] | undefined,
  { next }: FetchOptions,
): Pick<Call, 'tags' | 'plainTags' | 'hasOwnTags'> {
  const added = Array.isArray(next?.tags) ? next.tags.filter((tag) => typeof tag === 'string') : []
  return {
    tags: added.length > 0 ? [...new Set([...(tags ?? []), ...added])] : tags,
    plainTags: added,
    hasOwnTags: !!tags?.length,
  }
}
