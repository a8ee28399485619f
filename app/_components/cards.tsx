import { Link } from 'multitenant-prerender/client'
import { encodePath } from 'multitenant-prerender/next'
import type { ReactNode } from 'react'
import { fileOf, type AssetFile } from '../_site/assets'
import type { Collection } from '../_site/collections'
import { dateOf, inDetail, newestFirst, readItems, type Item } from '../_site/entries'
import { formatDate, formatPrice } from '../_site/format'
import { message } from '../_site/messages'
import { listedItems, numbered, pageCount, type Page } from '../_site/pages'
import { readAssets } from '../_site/queries'
import type { Site } from '../_site/site'
import { summaryOf } from './markdown'
import { Picture } from './picture'

/** Each item's image, if it has one. */
async function imagesOf(site: Site, items: Item[]): Promise<(AssetFile | undefined)[]> {
  const values = items.map(
    ({ entry, collection }) =>
      [entry.fields?.[collection.model.imageField ?? '']].flat()[0] as
        { sys?: { id: string } } | undefined,
  )
  const assets = await readAssets(
    site,
    values.flatMap((value) => value?.sys?.id ?? []),
  )
  return values
    .map((value) => fileOf(site, assets.find(({ sys }) => sys.id === value?.sys?.id) ?? value))
    .map((file) => (file?.isImage ? file : undefined))
}

function CardWith({ site, item, image }: { site: Site; item: Item; image?: AssetFile }): ReactNode {
  const { dateField, model } = item.collection
  const summary = summaryOf(item)
  const price = item.entry.fields?.[model.priceField ?? '']
  return (
    <div className="card">
      {image && <Picture file={image} alt="" place="card" />}
      <Link href={encodePath(...item.path)}>{item.title}</Link>
      {dateField && (
        <time className="date" dateTime={dateOf(item)}>
          {formatDate(site, dateOf(item))}
        </time>
      )}
      {summary && <p>{summary}</p>}
      {price != null && (
        <p className="price">
          {typeof price === 'number' ? formatPrice(site, price) : String(price)}
        </p>
      )}
    </div>
  )
}

export async function Card({ site, item }: { site: Site; item: Item }): Promise<ReactNode> {
  return <CardWith site={site} item={item} image={(await imagesOf(site, [item]))[0]} />
}

async function Cards({ site, items }: { site: Site; items: Item[] }): Promise<ReactNode> {
  const images = await imagesOf(site, items)
  return (
    <ul className="cards" data-pagefind-ignore="">
      {items.map((item, index) => (
        <li key={item.entry.sys.id}>
          <CardWith site={site} item={item} image={images[index]} />
        </li>
      ))}
    </ul>
  )
}

/** The pages that link to this one, from the collections that its own names in `linkedFrom`. */
export async function Backlinks({ site, item }: { site: Site; item: Item }): Promise<ReactNode> {
  const sources = site.collections.filter(({ model }) =>
    item.collection.linkedFrom.includes(model.id),
  )
  const lists = sources.map(async (collection) => {
    const items = await readItems(site, collection, 'card', { links_to_entry: item.entry.sys.id })
    return collection.dateField ? items.sort(newestFirst) : items
  })
  const items = (await Promise.all(lists)).flat()
  return items.length > 0 && <Cards site={site} items={items} />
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
  if (all.length === 0) return collection.path.length > 0 && <p>{message('empty', site)}</p>
  const items = await inDetail(site, all.slice((number - 1) * size, number * size), 'card')
  return <Cards site={site} items={items} />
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
      <nav className="pager" aria-label={message('pages', site)}>
        {to(number - 1, 'prev', message('previous', site))}
        <span>{`${number} / ${count}`}</span>
        {to(number + 1, 'next', message('next', site))}
      </nav>
    )
  )
}
