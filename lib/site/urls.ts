// The browser loads this file, so it imports nothing.

/** What the Next config does to every URL. */
export interface UrlStyle {
  basePath: string
  trailingSlash: boolean
}

/** Joins slugs into a path for a link, with each segment percent-encoded. */
export function encodePath(...slugs: string[]): string {
  const segments = slugs.flatMap((slug) => slug.split('/')).filter(Boolean)
  return `/${segments.map((segment) => encodeURIComponent(segment)).join('/')}`
}

/** Encodes what a URL can't hold, and leaves existing escapes alone. */
export function encodeLoosely(url: string): string {
  return url.replace(/%(?![0-9a-f]{2})|[^\w!#$%&'()*+,./:;=?@[\]~-]+/giu, (text) =>
    encodeURIComponent(text.replace(/\p{Cs}/gu, '\uFFFD')),
  )
}

/** The decoded text, or the text itself if it isn't valid percent-encoding. */
export function decodeOnce(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** A path inside a locale, as a path inside the site. `prefix` is `/en-US`, or empty. */
export function withPrefix(prefix: string, href: string): string {
  return prefix && /^\/([?#]|$)/.test(href) ? prefix + href.slice(1) : prefix + href
}

/**
 * Stands for a tenant and locale in the scripts that all tenants share, where no tenant's name may
 * appear. FNV-1a, in two widths' worth.
 */
export function localeMark(tenant: string, locale: string): string {
  const hash = (seed: number): string =>
    (
      [...`${tenant}/${locale}`].reduce(
        (sum, letter) => Math.imul(sum ^ letter.charCodeAt(0), 16777619),
        seed,
      ) >>> 0
    ).toString(36)
  return hash(2166136261) + hash(40389)
}
