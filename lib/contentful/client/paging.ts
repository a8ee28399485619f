import { isTooBig } from '../sync.js'
import { invalidArgument } from '../../errors.js'

const LARGEST_PAGE = 1000

/** The paging parameters that `readAll` adds to a query. */
export interface PageQuery {
  skip: number
  limit: number
  /** Unlike the default order, this one doesn't shift when an entry is published. */
  order: ['sys.createdAt', 'sys.id']
}

/**
 * Every item of a collection, oldest first, however many there are. A page that is too large for
 * the API is asked for again in smaller parts.
 *
 * @example readAll((page) => cms.getEntries({ content_type: 'post', ...page }))
 */
export async function readAll<Item>(
  readPage: (page: PageQuery) => Promise<{ items: Item[]; total: number }>,
): Promise<Item[]> {
  const items: Item[] = []
  for (let limit = LARGEST_PAGE; ;) {
    try {
      const page = await readPage({ skip: items.length, limit, order: ['sys.createdAt', 'sys.id'] })
      if ('skip' in page && page.skip !== items.length)
        throw invalidArgument(
          'The function given to readAll must pass its argument on: getEntries({ ...query, ...page }).',
        )
      items.push(...page.items)
      if (page.items.length === 0 || items.length >= page.total) return items
    } catch (error) {
      if (!isTooBig(error) || limit === 1) throw error
      limit = Math.ceil(limit / 4)
    }
  }
}
