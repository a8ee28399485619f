import { digest, digestFile } from '../../disk/hash.js'
import { fs, path } from '../../disk/node.js'
import { escapeMarkup } from '../../site/markup.js'
import type { RedirectRule } from '../../site/rules.js'
import { decodeOnce, encodePath } from '../../site/urls.js'
import { isPage, pathOfFile, urlOfFile, type BuiltSite } from '../built-site.js'
import { fileExpression, REDIRECT_HEADER } from '../cloudfront/function.js'
import { headersFor, REVALIDATE, typeByExtension, type HeaderMap } from '../headers.js'
import { STORED_HEADERS } from './bucket.js'

/** S3 takes 2 KB of metadata. */
const LONGEST_MARK = 1900

export interface SiteObject {
  /** Of the bytes and the headers. */
  hash: string
  headers: HeaderMap
  /** Scripts and images, then data and payloads, then HTML: nothing is there before what it needs. */
  stage: number
  load(): Promise<Buffer | string>
}

/** The site's files as objects, and the headers that those can't keep. */
export function fileObjects(
  site: BuiltSite,
  files: string[],
  knownHash: (file: string) => string | undefined,
): { objects: Map<string, SiteObject>; unsent: string[] } {
  const unsent = new Set<string>()
  const objects = files.map((file): [string, SiteObject] => {
    const all = Object.entries(headersFor(site, file, urlOfFile(site, file)))
    for (const [name] of all) if (!STORED_HEADERS.includes(name)) unsent.add(name)
    const headers = Object.fromEntries(all.filter(([name]) => STORED_HEADERS.includes(name)))
    const at = path.join(site.folder, file)
    return [
      file,
      {
        hash: knownHash(file) || digest(digestFile(at) + JSON.stringify(headers)),
        headers,
        stage: isPage(site, file) ? 2 : file.endsWith('.txt') || site.byFile.has(file) ? 1 : 0,
        load: () => fs.promises.readFile(at),
      },
    ]
  })
  return { objects: new Map(objects), unsent: [...unsent].sort() }
}

/** The function makes a real redirect of it. Without that, browsers follow the page. */
function redirectObject({ status, destination }: RedirectRule): SiteObject {
  const url = escapeMarkup(destination)
  const html = `<!doctype html><meta http-equiv="refresh" content="0;url=${url}"><a href="${url}">${url}</a>\n`
  const headers = {
    'content-type': typeByExtension('html'),
    'cache-control': REVALIDATE,
    ...(destination.length <= LONGEST_MARK && { [REDIRECT_HEADER]: `${status} ${destination}` }),
  }
  return { hash: digest(html + status), headers, stage: 2, load: async () => html }
}

/**
 * What the CloudFront function needs besides: a copy of each file that it looks for under another
 * name, such as the page `next.js`, and an object for each page that redirects.
 */
export function objectsForCloudFront(
  site: BuiltSite,
  objects: Map<string, SiteObject>,
): Map<string, SiteObject> {
  const isFile = new RegExp(fileExpression(site, [...objects.keys()]))
  const extra = new Map<string, SiteObject>()
  function place(at: string, object: SiteObject, hasBothSpellings: boolean): void {
    const bare = at.replace(/\/$/, '')
    const asPage = bare === '' || site.trailingSlash ? `${bare}/index.html` : `${bare}.html`
    const names = isFile.test(encodePath(bare))
      ? [bare, ...(site.trailingSlash && hasBothSpellings ? [asPage] : [])]
      : [asPage]
    for (const name of names.map((each) => each.slice(1)))
      if (!objects.has(name) && !extra.has(name)) extra.set(name, object)
  }
  const notFound = new Set(site.notFound.map(({ file }) => file))
  for (const [file, object] of objects)
    if (!notFound.has(file)) place(pathOfFile(site, file), object, isPage(site, file))
  const ofPages = new Set(site.pageRedirects)
  for (const rule of site.redirects.filter(({ source }) => ofPages.has(source)))
    place(decodeOnce(rule.source), redirectObject(rule), true)
  return extra
}
