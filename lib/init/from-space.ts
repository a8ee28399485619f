import { describeUnshown } from './unshown.js'

import type { Item } from '../contentful/model.js'
import { isSafeName } from '../disk/names.js'
import { invalidArgument } from '../errors.js'
import type { ContentfulConfig, TenantDefinition, TenantsConfig } from '../tenants/types.js'
import { chooseBrands, shareOf, type Share } from './choose-brands.js'
import { chooseFields } from './choose-fields.js'
import { chooseMenus } from './choose-menus.js'
import {
  chooseCollections,
  chooseFixedPages,
  nameOf,
  type ChosenCollection,
} from './choose-pages.js'
import { linkedIds, valueOf, wordsOf, type SpaceContent } from './space.js'

const PAGES_IN_MENU = 5

interface Owner {
  key: string
  label: string
  share: Share
}

function ownersOf(
  space: SpaceContent,
  collections: Record<string, ChosenCollection>,
  name: string,
): Owner[] {
  const brands = chooseBrands(space, collections)
  if (brands.length === 0)
    return [
      {
        key: name,
        label: wordsOf(name).replace(/\b\w/g, (letter) => letter.toUpperCase()),
        share: shareOf(space, brands, undefined),
      },
    ]
  const keys = new Set<string>()
  return brands.map((entry, index) => {
    const label = nameOf(space, entry)
    const wanted = wordsOf(label.normalize('NFD').replace(/\p{M}/gu, ''))
      .replaceAll(' ', '-')
      .slice(0, 40)
      .replace(/-$/, '')
    const key = isSafeName(wanted) && !keys.has(wanted) ? wanted : `site-${index + 1}`
    keys.add(key)
    return { key, label, share: shareOf(space, brands, entry) }
  })
}

/** The reference site's settings for one tenant, and a line for each choice. */
function siteConfig(
  space: SpaceContent,
  all: Record<string, ChosenCollection>,
  share: Share,
  hasOthers: boolean,
): { config: object; lines: string[] } {
  const kindOf = (id: string): SpaceContent['kinds'][number] =>
    space.kinds.find((kind) => kind.id === id)!
  const isOwn = share.has
  const pages = chooseFixedPages(space, all, isOwn)
  const { header, footer } = chooseMenus(space, isOwn)
  const atRoot = Object.entries(all).flatMap(
    ([id, { path, home, slugField = 'slug', parentField = '' }]) =>
      kindOf(id)
        .entries.filter(
          (entry) =>
            path === '/' && isOwn(entry) && linkedIds(space, entry, [parentField]).length === 0,
        )
        .map((entry) => ({ entry, slug: String(valueOf(space, entry, slugField) ?? ''), home })),
  )
  const home = atRoot.find((page) => page.slug === '/' || page.slug === page.home)?.entry
  const inMenu = atRoot.filter(
    (page) =>
      /^\/?[^/]+$/.test(page.slug) && page.slug !== page.home && !/^\/?404$/.test(page.slug),
  )
  const slugs = [...new Set(inMenu.map(({ slug }) => slug))]
  const menuPages = [
    ...Object.entries(pages).flatMap(([path, id]) => (/^\/(404)?$/.test(path) ? [] : id)),
    ...inMenu
      .filter(({ slug }) => slugs.indexOf(slug) < PAGES_IN_MENU)
      .map(({ entry }) => entry.sys.id),
  ]
  // A home page of its own needs no list of the pages that a menu leads to.
  const needsNoList = (home || pages['/']) && (header || slugs.length <= PAGES_IN_MENU)
  const collections = Object.entries(all).map(([id, collection]): [string, ChosenCollection] => {
    const ofBrand = share.filterFor(kindOf(id))
    const query = ofBrand ? { ...collection.query, ...ofBrand } : collection.query
    return [
      id,
      { ...collection, query, pageSize: collection.path === '/' && needsNoList ? 0 : undefined },
    ]
  })
  const entryById = (id: string): Item =>
    space.kinds.flatMap(({ entries }) => entries).find(({ sys }) => sys.id === id)!
  const pageKinds = [
    ...Object.keys(all),
    ...Object.values(pages).map((id) => entryById(id).sys.contentType!.sys.id),
  ]
  const contentTypes = chooseFields(space, new Set(pageKinds))
  const named = (entry: Item): string => JSON.stringify(nameOf(space, entry))
  const each = <T>(
    record: Record<string, T>,
    line: (key: string, value: T) => string | undefined,
  ): string[] => Object.entries(record).flatMap(([key, value]) => line(key, value) ?? [])
  const hidden = new Set(Object.values(contentTypes).flatMap(({ hide = [] }) => hide))
  const lines = [
    ...each(
      all,
      (id, { path, parentField, publishField, linkedFrom }) =>
        `Pages: ${id} under ${path}${parentField ? `, nested by ${parentField}` : ''}${publishField ? `, from ${publishField} on` : ''}${linkedFrom ? `, each with its ${linkedFrom.join(' and ')}` : ''}${hasOthers && !share.filterFor(kindOf(id)) ? ', the same in every tenant' : ''}`,
    ),
    ...(home || !pages['/'] ? [`Home: ${home ? named(home) : 'the lists'}`] : []),
    ...each(
      pages,
      (path, id) => `${path === '/' ? 'Home' : `At ${path}`}: ${named(entryById(id))}`,
    ),
    `Header: ${header ? named(header) : 'the lists and the first pages'}`,
    ...(footer ? [`Footer: ${named(footer)}`] : []),
    `Titles: ${each(contentTypes, (id, { title }) => title && `${id}.${title}`).join(', ') || 'the slugs'}`,
    ...(hidden.size > 0 ? [`Hidden fields: ${[...hidden].join(', ')}`] : []),
    ...(hasOthers
      ? []
      : describeUnshown(space, all, [
          ...Object.values(pages),
          ...[header, footer].flatMap((menu) => menu?.sys.id ?? []),
        ])),
  ]
  const config = {
    header: header?.sys.id ?? menuPages,
    footer: footer?.sys.id,
    pages: Object.keys(pages).length > 0 ? pages : undefined,
    collections: Object.fromEntries(collections),
    contentTypes,
  }
  return { config, lines }
}

/** Works out a config for the reference site. `name` is for a space with one site. `choices` says what it chose. */
export function configFor(
  space: SpaceContent,
  contentful: ContentfulConfig,
  name: string,
): { config: TenantsConfig; choices: string[] } {
  const collections = chooseCollections(space)
  if (
    Object.keys({ ...collections, ...chooseFixedPages(space, collections, () => true) }).length ===
    0
  )
    throw invalidArgument(
      'No published entry in that space looks like a page, so nothing was written. Give a content type a "slug" field and publish an entry, or run "multitenant init" and write the collections yourself.',
    )
  const { locales } = space
  const choices = [`Locales: ${locales.join(', ')}`]
  const owners = ownersOf(space, collections, name)
  const tenants = owners.map((owner): [string, TenantDefinition] => {
    const { key, label, share } = owner
    const { config, lines } = siteConfig(space, collections, share, owners.length > 1)
    const host = key.toLowerCase().replace(/[^a-z\d]+/g, '-')
    choices.push(
      `Tenant ${key}, named ${JSON.stringify(label)}:`,
      ...lines.map((line) => `  ${line}`),
    )
    const domains = {
      production: { [`${host}.example.com`]: key },
      local: { [owners.length > 1 ? `${host}.localhost` : 'localhost']: key },
    }
    return [
      key,
      {
        label,
        market: 'main',
        localePrefix: locales.length > 1 ? 'always' : 'as-needed',
        domains,
        contentful,
        config: { ...config },
      },
    ]
  })
  const markets = { main: { currency: 'USD', locale: locales[0]!, locales, timezone: 'UTC' } }
  return { config: { version: 1, markets, tenants: Object.fromEntries(tenants) }, choices }
}
