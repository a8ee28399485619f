import { Link } from 'multitenant-prerender/client'
import { encodePath } from 'multitenant-prerender/next'
import type { ReactNode } from 'react'
import type { Collection } from '../_site/collections'
import { dateOf, inDetail, type Item } from '../_site/entries'
import { formatDate } from '../_site/format'
import { message } from '../_site/messages'
import { listedItems, numbered, pageCount, type Page } from '../_site/pages'
import type { Site } from '../_site/site'
import { summaryOf } from './markdown'

export function Card({ site, item }: { site: Site; item: Item }): ReactNode {
  const { dateField } = item.collection
  const summary = summaryOf(item)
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

interface ListProps {
  site: Site
  collection: Collection
  number?: number
  size?: number
}

/** Only the cards that are shown have their titles read. */
export async function CardList({
  site,
  collection,
  number = 1,
  size = collection.pageSize,
}: ListProps): Promise<ReactNode> {
  const all = await listedItems(site, collection)
  if (all.length === 0) return collection.path.length > 0 && <p>{message('empty', site.locale)}</p>
  const items = await inDetail(site, all.slice((number - 1) * size, number * size), 'card')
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

export async function Pager({
  site,
  page: { lists, number },
}: {
  site: Site
  page: Page
}): Promise<ReactNode> {
  const count = await pageCount(site, lists)
  const to = (other: number, rel: 'prev' | 'next', label: string): ReactNode =>
    other >= 1 &&
    other <= count && (
      <Link rel={rel} href={encodePath(...numbered(lists[0].path, other))}>
        {label}
      </Link>
    )
  return (
    count > 1 && (
      <nav className="pager" aria-label={message('pages', site.locale)}>
        {to(number - 1, 'prev', message('previous', site.locale))}
        <span>{`${number} / ${count}`}</span>
        {to(number + 1, 'next', message('next', site.locale))}
      </nav>
    )
  )
}
