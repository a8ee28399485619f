import { Parser } from 'htmlparser2'

/** The URLs in a page's HTML, as they are written. */
export interface PageLinks {
  urls: string[]
  /** Those by which the page describes itself to other sites. */
  meta: string[]
  /** The site's own images that `next/image` shows with no `srcset`. */
  fullImages: string[]
  canonical?: string
  base?: string
}

const URL_ATTRIBUTES: Record<string, string[] | undefined> = {
  a: ['href'],
  area: ['href'],
  img: ['src'],
  source: ['src'],
  video: ['src', 'poster'],
  audio: ['src'],
  track: ['src'],
  iframe: ['src'],
  script: ['src'],
}

/** A URL in a `srcset` ends at a space, and may hold commas. */
const CANDIDATE = /[\s,]*(\S*[^\s,])(?:,+(?=\s|$)|[^,]*)/g

export function findLinks(html: string): PageLinks {
  const links: PageLinks = { urls: [], meta: [], fullImages: [] }
  function onopentag(tag: string, attributes: Record<string, string | undefined>): void {
    const { href, rel = '', srcset = '', content, property = attributes.name ?? '' } = attributes
    if (tag === 'base') links.base ??= href
    else if (tag === 'meta' && content && /^(og|twitter):(image|url)$/.test(property))
      links.meta.push(content)
    else if (tag === 'link' && href && !/preconnect|dns-prefetch/.test(rel)) {
      links[/canonical|alternate/.test(rel) ? 'meta' : 'urls'].push(href)
      if (rel === 'canonical') links.canonical = href
    } else if (Object.hasOwn(URL_ATTRIBUTES, tag)) {
      for (const name of URL_ATTRIBUTES[tag]!)
        if (attributes[name]) links.urls.push(attributes[name])
      if ('data-nimg' in attributes && !srcset && /^\/(?!\/)/.test(attributes.src ?? ''))
        links.fullImages.push(attributes.src!.replace(/\?.*/, ''))
      if (srcset) for (const [, url] of srcset.matchAll(CANDIDATE)) links.urls.push(url!)
    }
  }
  new Parser({ onopentag }).end(html)
  return links
}
