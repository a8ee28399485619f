import { Link } from 'multitenant-prerender/client'
import { encodePath } from 'multitenant-prerender/next'
import type { ReactNode } from 'react'
import type { Collection } from '../_site/collections'
import { dateOf, listCards, samePath, textOf, type Item } from '../_site/entries'
import { formatDate } from '../_site/format'
import { message } from '../_site/messages'
import type { Site } from '../_site/site'

export function Card({ site, item }: { site: Site; item: Item }): ReactNode {
  const { summaryField, dateField } = item.collection
  const summary = textOf(item.entry, summaryField)
  return (
    <div className="card">
      <Link href={encodePath(...item.path)}>{item.title}</Link>
      {dateField && (
        <time className="date" dateTime={dateOf(item)}>
          {formatDate(site, dateOf(item))}
        </time>
      )}
      {summary && <p>{summary}</p>}
    </div>
  )
}

export async function CardList({
  site,
  collection,
  most,
}: {
  site: Site
  collection: Collection
  most?: number
}): Promise<ReactNode> {
  const items = (await listCards(site, collection))
    .filter(({ path }) => !samePath(path, collection.path))
    .slice(0, most)
  if (items.length === 0)
    return collection.path.length > 0 && <p>{message('empty', site.locale)}</p>
  return (
    <ul className="cards">
      {items.map((item) => (
        <li key={item.entry.sys.id}>
          <Card site={site} item={item} />
        </li>
      ))}
    </ul>
  )
}
