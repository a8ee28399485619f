import type { CSSProperties } from 'react'
import { inSite } from './assets'
import type { Site } from './site'

function themeOf({ tenant, market }: Site): Record<string, unknown> {
  return { ...market.theme?.tokens, ...tenant.theme?.tokens }
}

/** A file of the tenant's own, or a whole URL. */
export function urlOf(site: Site, given: unknown): string {
  if (typeof given !== 'string')
    throw new Error(
      `The config of "${site.tenant.key}" has ${JSON.stringify(given) ?? 'nothing'} for a logo, favicon, font, style sheet or script's "src". Give a path or a URL.`,
    )
  return /^https?:\/\//.test(given) ? given : inSite(site, encodeURI(given.replace(/^\/?/, '/')))
}

/** The theme's tokens as CSS variables. A font's file is used unless a token names another font. */
export function styleOf(site: Site): CSSProperties {
  const { body, heading } = site.config.fonts ?? {}
  const tokens = {
    ...(body && { font: 'brand-body, system-ui, sans-serif' }),
    ...(heading && { headingFont: 'brand-heading, system-ui, sans-serif' }),
    ...themeOf(site),
  }
  return Object.fromEntries(Object.entries(tokens).map(([name, value]) => [`--${name}`, value]))
}

export function fontFaces(site: Site): { name: string; url: string; rule: string }[] {
  return Object.entries(site.config.fonts ?? {}).map(([role, file]) => {
    const url = urlOf(site, file).replace(/["\\<\n]/g, encodeURIComponent)
    const name = `brand-${role.replace(/\W/g, '')}`
    // A heading's file is its bold one, which the browser must not thicken.
    const weight = role === 'heading' ? 'font-weight:700;' : ''
    return {
      name,
      url,
      rule: `@font-face{font-family:${name};src:url("${url}");${weight}font-display:swap}`,
    }
  })
}

/** Whether the `paper` token is a dark colour in hex. The style sheet then lightens links. */
export function isDark(site: Site): boolean {
  const digits = /^#([\da-f]{3}|[\da-f]{6})$/i.exec(String(themeOf(site).paper))?.[1]
  const levels = digits
    ?.match(digits.length === 3 ? /./g : /../g)
    ?.map((each) => parseInt(each.padEnd(2, each), 16))
  return !!levels && 0.3 * levels[0] + 0.59 * levels[1] + 0.11 * levels[2] < 110
}

/** Without a file, a dot in the brand's colour. */
export function faviconOf(site: Site): string {
  if (site.config.favicon) return urlOf(site, site.config.favicon)
  const color = String(themeOf(site).brand ?? '#334155').replace(/[^#\w(),. %-]/g, '')
  const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1" fill="${color}"/></svg>`
  return `data:image/svg+xml,${encodeURIComponent(icon)}`
}
