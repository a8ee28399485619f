import { encodePath, safeHref } from 'multitenant-prerender/next'
import { asAction, contentFields, hrefOf } from './fields'
import { fillLinks, isEntry, readTargets, type Linked } from './links'
import { listedCollections, ownPages } from './pages'
import type { Site } from './site'

/** A link, or a group of them. */
export interface MenuItem {
  label?: string
  href?: string
  items?: MenuItem[]
}

export interface Menu {
  items: MenuItem[]
  /** Markdown, such as a copyright line. */
  notes: string[]
}

const DEEPEST = 3

function itemsIn(site: Site, entry: Linked, depth: number): MenuItem[] {
  const fields = contentFields(site, entry)
  // A single link, such as a button, goes after the lists.
  return fields
    .toSorted((a, b) => Number(b.field.type === 'Array') - Number(a.field.type === 'Array'))
    .flatMap(({ value }): MenuItem[] => {
      const url = typeof value === 'string' && /^https?:/.test(value) ? URL.parse(value) : null
      if (url) return [{ label: url.hostname.replace(/^www\./, ''), href: safeHref(value) }]
      return [value].flat().flatMap((each) => (isEntry(each) ? toItems(site, each, depth + 1) : []))
    })
}

function toItems(site: Site, entry: Linked, depth: number): MenuItem[] {
  if (entry.item) return [{ label: entry.item.title, href: encodePath(...entry.item.path) }]
  const action = asAction(site, entry)
  if (action || depth >= DEEPEST) return action?.href ? [action] : []
  const label = contentFields(site, entry).find(({ field }) =>
    /(name|title|label|text)$/i.test(field.id),
  )?.value
  const href = hrefOf(site, entry)
  const items = itemsIn(site, entry, depth)
  if (typeof label !== 'string') return items
  if (href && items.every((item) => item.href === href)) return [{ label, href }]
  return items.length > 0 ? [{ label, items }] : []
}

async function readMenu(site: Site, source: string | string[] = []): Promise<Menu> {
  const ids = [source].flat()
  const found = await readTargets(site, ids, 'link')
  const entries = ids.flatMap((id) => found.filter(({ sys }) => sys.id === id))
  await fillLinks(
    site,
    entries.filter(({ item }) => !item),
    { depth: DEEPEST, pages: 'link' },
  )
  if (Array.isArray(source))
    return { items: entries.flatMap((entry) => toItems(site, entry, 1)), notes: [] }
  const notes = entries
    .flatMap((entry) => contentFields(site, entry))
    .filter(
      ({ field, value }) =>
        typeof value === 'string' && /copyright|legal|text$|note$/i.test(field.id),
    )
  return {
    items: entries.flatMap((entry) => itemsIn(site, entry, 0)),
    notes: notes.map(({ value }) => value as string),
  }
}

const hrefsIn = (items: MenuItem[]): unknown[] =>
  items.flatMap(({ href, items: inner = [] }) => [href, ...hrefsIn(inner)])

/**
 * Every page shows these, so they read only the entries that the config names: a query for "the
 * first few pages" would change, and render the whole site, with each new page.
 */
export async function readMenus(site: Site): Promise<{ header: MenuItem[]; footer: Menu }> {
  const { items } = await readMenu(site, site.config.header)
  const footer = await readMenu(site, site.config.footer)
  // The site's name leads home.
  const header = items.filter(({ href }) => href !== '/')
  const lists = listedCollections(site).map(({ path, title }) => ({
    label: title,
    href: encodePath(...path),
  }))
  // Starters often have a "Blog" that leads nowhere yet.
  for (const item of [...header, ...footer.items].filter(({ href }) => /^#!?$/.test(href ?? '')))
    item.href = lists.find(({ label }) => label === item.label)?.href ?? item.href
  const taken = new Set(['/', ...hrefsIn([...header, ...footer.items])])
  const missing = lists.filter(({ href }) => !taken.has(href) && taken.add(href))
  if (typeof site.config.header === 'string') footer.items.push(...missing)
  else header.unshift(...missing)
  for (const { path, title, isInMenu } of ownPages(site))
    if (isInMenu) header.push({ label: title, href: encodePath(...path) })
  return { header, footer }
}
