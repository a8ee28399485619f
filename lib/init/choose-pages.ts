import type { Item } from '../contentful/model.js'
import { linkedIds, textsOf, valueOf, wordsOf, type Kind, type SpaceContent } from './space.js'

/** A member of the reference site's `config.collections`. */
export interface ChosenCollection {
  path: string
  title?: string
  slugField?: string
  home?: string
  parentField?: string
  publishField?: string
  pageSize?: number
  linkedFrom?: string[]
  query?: Record<string, string>
}

const NO_PAGE =
  /\b(nav|navigation|menu|header|footer|seo|settings?|config|configuration|redirects?|link|button|brand|site|tenant)\b/
const GROUPS = /\b(categor\w+|tags?|topic|genre|series|collection|author|person)\b/
export const HOME_SLUG = /^\/?(home|home-?page|index|start)\/?$/i

/** A category or product may well be called "Home". */
const NO_HOME = /\b(categor\w+|tags?|product|post|article)\b/

export const aboutKind = ({ id, name }: Kind): string => `${wordsOf(id)} ${wordsOf(name)}`

function slugFieldOf(space: SpaceContent, kind: Kind): string | undefined {
  const filled = kind.fields
    .filter(({ id, type }) => type === 'Symbol' && textsOf(space, kind, id).length > 0)
    .map(({ id }) => id)
  const hasPaths = (id: string): boolean => {
    const paths = textsOf(space, kind, id)
    return paths.length === kind.entries.length && paths.every((path) => /^\/(?!\/)/.test(path))
  }
  const isPage = /\bpage\b/.test(aboutKind(kind))
  return (
    filled.find((id) => isPage && /^(path|url|permalink)$/i.test(id) && hasPaths(id)) ??
    filled.find((id) => /slug$/i.test(id))
  )
}

/** Pages such as "About", as against a list of posts or products. */
function isAtRoot(space: SpaceContent, kind: Kind, slugField: string): boolean {
  const about = aboutKind(kind)
  return (
    textsOf(space, kind, slugField).every((slug) => slug.startsWith('/')) ||
    (/\b(page|landing|layout)\b/.test(about) && !/\b(blog|post|article|product|news)\b/.test(about))
  )
}

function listOf(kind: Kind): { path: string; title: string } {
  const words =
    wordsOf(
      kind.id.length > 20 && !/[-_]/.test(kind.id) && /\d/.test(kind.id) ? kind.name : kind.id,
    ).replace(/^(page|topic|component) | page$/, '') || 'pages'
  const name = /\b(blog|post)\b/.test(words)
    ? 'blog'
    : words
        .replace(/(?<![aeiou])y$/, 'ie')
        .replace(/(?<!s)$/, 's')
        .replace('persons', 'people')
  return { path: `/${name.replaceAll(' ', '-')}`, title: name[0]!.toUpperCase() + name.slice(1) }
}

/** The field that says which language an entry is in, where each language has its own. */
function localeFieldOf(space: SpaceContent, kind: Kind): string | undefined {
  return kind.fields.find(({ id, localized }) => {
    const values =
      /^(locale|lang|language)$/i.test(id) && !localized ? textsOf(space, kind, id) : []
    return values.length > 0 && values.every((value) => space.locales.includes(value))
  })?.id
}

/** A product's page may well come before its release. */
function publishFieldOf(kind: Kind): string | undefined {
  const dates = kind.fields.filter(
    ({ id, type }) =>
      type === 'Date' && !/\b(ends?|until|till?|to|stop|expir\w*)\b/.test(wordsOf(id)),
  )
  const isNews = /\b(blog|post|article|news|press|story|page)\b/.test(aboutKind(kind))
  const named = (name: RegExp): string | undefined => dates.find(({ id }) => name.test(id))?.id
  return named(/^(publish|publication|go_?live)/i) ?? (isNews ? named(/^release/i) : undefined)
}

export function chooseCollections(space: SpaceContent): Record<string, ChosenCollection> {
  const chosen: Record<string, ChosenCollection> = {}
  const atRoot = new Set<string>()
  for (const kind of space.kinds) {
    const slugField = slugFieldOf(space, kind)
    if (!slugField || (NO_PAGE.test(aboutKind(kind)) && !/\bpage\b/.test(wordsOf(kind.id))))
      continue
    const slugs = textsOf(space, kind, slugField)
    const isRoot = isAtRoot(space, kind, slugField) && !slugs.some((slug) => atRoot.has(slug))
    if (isRoot) for (const slug of slugs) atRoot.add(slug)
    const list = listOf(kind)
    if (Object.values(chosen).some(({ path }) => path === list.path))
      Object.assign(list, { path: `/${wordsOf(kind.id).replaceAll(' ', '-')}`, title: kind.name })
    const own = new Set(kind.entries.map(({ sys }) => sys.id))
    const localeField = localeFieldOf(space, kind)
    chosen[kind.id] = {
      ...(isRoot ? { path: '/' } : list),
      slugField: slugField === 'slug' ? undefined : slugField,
      home: isRoot && !slugs.includes('/') ? slugs.find((slug) => HOME_SLUG.test(slug)) : undefined,
      parentField: kind.fields.find(
        ({ id, type }) =>
          type === 'Link' &&
          /^parent/i.test(id) &&
          kind.entries.some((entry) => own.has(linkedIds(space, entry, [id])[0] ?? '')),
      )?.id,
      publishField: publishFieldOf(kind),
      query: localeField ? { [`fields.${localeField}`]: '{locale}' } : undefined,
    }
  }
  const kinds = space.kinds.filter(({ id }) => id in chosen)
  const linksTo = (from: Kind, to: Kind): boolean => {
    const ids = new Set(to.entries.map(({ sys }) => sys.id))
    return from.entries.some((entry) => linkedIds(space, entry).some((id) => ids.has(id)))
  }
  for (const kind of kinds.filter((each) => GROUPS.test(aboutKind(each)))) {
    // One that lists its members itself needs no second list.
    const members = kinds.filter((each) => linksTo(each, kind) && !linksTo(kind, each))
    if (members.length > 0) chosen[kind.id]!.linkedFrom = members.map(({ id }) => id)
  }
  return chosen
}

/** Entry IDs by path, for the only entry of a type such as `aboutPage` that has no slug. */
export function chooseFixedPages(
  space: SpaceContent,
  collections: Record<string, ChosenCollection>,
  isUsable: (entry: Item) => boolean,
): Record<string, string> {
  const taken = new Set(
    Object.entries(collections).flatMap(([id, { path, home, slugField = 'slug' }]) => {
      const slugs = textsOf(
        space,
        space.kinds.find((kind) => kind.id === id)!,
        slugField,
      )
      return slugs.map((slug) => (slug === home ? path : `${path}/${slug}`.replace(/\/+/g, '/')))
    }),
  )
  const fixed: Record<string, string> = {}
  for (const { id, entries: all } of space.kinds) {
    const entries = all.filter(isUsable)
    if (collections[id] || entries.length !== 1) continue
    const [, before, after] = /^(?:(.*?) ?page(?: content)?|page (.+)|home)$/.exec(wordsOf(id)) ?? [
      undefined,
      null,
    ]
    const name = before ?? after ?? 'home'
    const path = /^(home|landing|index|start|)$/.test(name)
      ? '/'
      : `/${name.replace('not found', '404').replaceAll(' ', '-')}`
    if (before !== null && !taken.has(path)) fixed[path] ??= entries[0]!.sys.id
  }
  // A home page whose collection is under a path of its own.
  for (const kind of taken.has('/') ? [] : space.kinds.filter(({ id }) => id in collections)) {
    const isHome = (entry: Item): boolean =>
      HOME_SLUG.test(String(valueOf(space, entry, collections[kind.id]!.slugField ?? 'slug')))
    const home = NO_HOME.test(aboutKind(kind))
      ? undefined
      : kind.entries.filter(isUsable).find(isHome)
    if (home) fixed['/'] ??= home.sys.id
  }
  return fixed
}

export function nameOf(space: SpaceContent, entry: Item): string {
  const { displayField } = space.kinds.find(({ id }) => id === entry.sys.contentType?.sys.id)!
  return String(valueOf(space, entry, displayField) ?? entry.sys.id)
}
