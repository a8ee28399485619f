import type { Asset } from 'contentful'
import { safeHref, tenantUrl } from 'multitenant-prerender/next'
import type { ReactNode } from 'react'
import { fileOf, type AssetFile } from '../_site/fields'
import { registry, type Site } from '../_site/site'
import { Picture } from './picture'

/** A path such as `/images/a.svg` is a file in `public/_tenants/<tenant>/`, under any base path. */
export function assetUrl({ tenant }: Site, { url }: AssetFile): string | undefined {
  return url.startsWith('/')
    ? new URL(tenantUrl(registry, tenant.key, { path: url, isFile: true })).pathname
    : safeHref(url)
}

export function AssetView({
  site,
  asset,
  isFirst,
}: {
  site: Site
  asset: Asset
  isFirst: boolean
}): ReactNode {
  const file = fileOf(asset)
  const url = file && assetUrl(site, file)
  if (!file || !url) return null
  if (!file.size)
    return (
      <p>
        <a href={url}>{file.title}</a>
      </p>
    )
  return (
    <Picture
      src={url}
      alt={file.description ?? file.title}
      {...file.size}
      loading={isFirst ? 'eager' : 'lazy'}
    />
  )
}
