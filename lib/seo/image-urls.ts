// Takes the place of the module with which Next makes the URL of a generated icon or social image.
import { fillMetadataSegment as fillInApp } from 'next/dist/lib/metadata/get-metadata-route.js'
import { prefixFor } from '../site/locale-prefix.js'
import { createTenantRegistry } from '../tenants/load.js'
import { findOrigin } from '../routes/url.js'

export * from 'next/dist/lib/metadata/get-metadata-route.js'

export const fillMetadataSegment: typeof fillInApp = (folder, params, ...rest) => {
  const url = fillInApp(folder, params, ...rest)
  const basePath = process.env.MULTITENANT_BASE_PATH ?? ''
  const { tenant, locale } = params as { tenant?: string; locale?: string }
  // Turbopack leaves the base path out, and webpack doesn't.
  const start = url.startsWith(`${basePath}/${tenant}/`) ? basePath : ''
  if (!tenant || !folder.includes('[tenant]') || !url.startsWith(`${start}/${tenant}/`)) return url
  const inSite = url.slice(`${start}/${tenant}`.length)
  const hasLocale = locale && folder.includes('[locale]') && inSite.startsWith(`/${locale}/`)
  const path =
    basePath + (hasLocale ? prefixFor(tenant, locale) + inSite.slice(locale.length + 1) : inSite)
  // Other sites fetch a social image, and one `metadataBase` can't be right for every tenant.
  const isSocial = /^(opengraph|twitter)-/.test(rest[0]) && process.env.NODE_ENV === 'production'
  return isSocial ? findOrigin(createTenantRegistry(), tenant) + path : path
}
