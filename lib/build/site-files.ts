import { readIfPossible } from '../disk/files.js'
import { path } from '../disk/node.js'
import { MultitenantError } from '../errors.js'
import { hashOf, type Held } from '../reuse/site-content.js'
import { NameClaims } from '../site/conflicts.js'
import { languageChooser, localizeNotFound } from '../site/generated.js'
import { withNoIndex } from '../site/markup.js'
import type { Assets } from '../reuse/assets.js'
import type { SiteManifest } from '../site/manifest.js'
import { isSingle, NOT_FOUND, OWN_PUBLIC, pageStem, prefixOf, tenantOf } from '../site/shape.js'
import type { PageRecord } from '../reuse/state.js'
import { keptBytes, type SitePlan } from '../reuse/plan.js'

/** The hashes of the export's other files: those for every site, and each tenant's own. */
export interface Statics {
  shared: [name: string, hash: string][]
  byTenant: Record<string, [name: string, hash: string][] | undefined>
  /** See `serverOnlyMedia`. */
  serverOnly?: Record<string, string>
  /** The one that Next exported, if it did. */
  notFoundHtml?: string
}

/** One of a site's files, from the kept store or else from `out/`. */
export function bytesOf(
  plan: Pick<SitePlan, 'packs' | 'scan'>,
  assets: Assets,
  name: string,
  file: Held,
): Buffer {
  const bytes =
    (typeof file === 'string' ? assets.read(file) : plan.packs.read(file)) ??
    (plan.scan.files.get(name) === hashOf(file)
      ? readIfPossible(path.join(plan.scan.folder, name))
      : undefined)
  if (bytes) return bytes
  throw new MultitenantError(
    'MULTITENANT_BUILD_FAILED',
    `The kept copy of ${name} was damaged during the build. Build again.`,
  )
}

interface Context {
  plan: SitePlan
  pages: Record<string, PageRecord>
  statics: Statics
  assets: Assets
  title: string
  describe(id: string): string
}

/**
 * Names every file of the site that isn't a page's, and fails if two things want one name. What is
 * the tenant's own replaces what all tenants share.
 */
export function placeAssets({ plan, pages, statics, assets, title, describe }: Context): {
  names: Record<string, string>
  notFound: SiteManifest['notFound']
  /** Who made each of the site's files: a page's ID, or a description. */
  owners: Map<string, string>
} {
  const { site } = plan
  const base = isSingle(site) ? '' : site.basePath && `${site.basePath.slice(1)}/`
  const claims = new NameClaims<string>((owner) =>
    owner.startsWith('/') ? describe(owner) : owner,
  )
  const owners = new Map<string, string>()
  const names = new Map<string, string>()
  const take = (name: string, owner: string): void => {
    claims.file(name, owner)
    owners.set(name, owner)
  }
  const place = (name: string, hash: string, owner: string): void => {
    take(name, owner)
    names.set(name, hash)
  }

  const entries = Object.entries(pages)
  for (const [id, page] of entries)
    if (tenantOf(id) === site.tenant) for (const name in page.files) take(name, id)
  for (const [name, hash] of statics.byTenant[site.tenant] ?? [])
    place(base + name, hash, `public/${OWN_PUBLIC}/${site.tenant}/${name}`)
  for (const [id, page] of entries.filter(([each]) => tenantOf(each) !== site.tenant)) {
    const isHidden =
      (id === NOT_FOUND && !isSingle(site)) ||
      Object.keys(page.files).some((name) => owners.has(name))
    page.isHidden = isHidden || undefined
    if (!isHidden) for (const name in page.files) take(name, id)
  }
  const named = new Set(entries.flatMap(([, { media = [] }]) => media))
  const isNeeded = (mark?: string): boolean => !mark || isSingle(site) || named.has(mark)
  for (const [name, hash] of statics.shared)
    if (!owners.has(base + name) && isNeeded(statics.serverOnly?.[name]))
      place(base + name, hash, `public/${name}`)

  const generate = (name: string, text: () => Buffer | string): void => {
    if (!owners.has(name))
      place(
        name,
        assets.add(() => (site.isDraft ? withNoIndex(Buffer.from(text())) : Buffer.from(text()))),
        `the generated ${name}`,
      )
  }
  const [own] = Object.entries(pages[NOT_FOUND]?.files ?? {})
  const notFoundHtml = (own && keptBytes(plan, ...own)?.toString()) ?? statics.notFoundHtml
  if (isSingle(site)) {
    for (const name of ['404.html', ...(site.trailingSlash ? ['404/index.html'] : [])])
      generate(name, () => notFoundHtml ?? localizeNotFound(undefined, 'en'))
    return {
      names: Object.fromEntries(names),
      notFound: [{ prefix: '', file: '404.html' }],
      owners,
    }
  }
  const notFoundText = (locale: string): Buffer | string => {
    const name = `${site.basePath}${prefixOf(site, locale)}/404.html`.slice(1)
    const blob = pages[owners.get(name) ?? '']?.files[name]
    return (blob && keptBytes(plan, name, blob)) ?? localizeNotFound(notFoundHtml, locale)
  }
  const prefixes = new Map(
    site.locales.map((locale) => [site.basePath + prefixOf(site, locale), locale]),
  )
  if (!prefixes.has('')) prefixes.set('', site.locales[0]!)
  const notFound = [...prefixes]
    .sort(([a], [b]) => b.length - a.length)
    .map(([prefix, locale]) => {
      const file = `${prefix}/404.html`.slice(1)
      generate(file, () => notFoundText(locale))
      return { prefix, file }
    })

  if (site.localePrefix === 'always') {
    const withHome = site.locales.filter(
      (locale) =>
        pages[`/${site.tenant}/${locale}`]?.status !== 404 && `/${site.tenant}/${locale}` in pages,
    )
    generate(`${pageStem(site.basePath, site.trailingSlash)}.html`, () =>
      languageChooser(site, withHome.length > 0 ? withHome : site.locales, title),
    )
  }
  return { names: Object.fromEntries(names), notFound, owners }
}
