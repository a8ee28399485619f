import type { Read } from '../fetch/reads.js'

const LONGEST_LIST = 60

const shortened = (text: string): string =>
  text.length > LONGEST_LIST ? `${text.slice(0, LONGEST_LIST)}…` : text

/** What a person would call it: by its content type, its last path segments, or its file. */
export function nameOfRead(read: Read): string {
  const url = 'key' in read && /^https?:/.test(read.url) ? URL.parse(read.url) : null
  if (!url) return read.url
  const { host, pathname, searchParams } = url
  const query = searchParams.get('query') ?? (read.kind === 'stored' && read.request?.body)
  const field = query && /\{(?:\s|\\n)*(\w+)/.exec(query.replace(/^\s*\{"/, ''))?.[1]
  const inSpace = /\/spaces\/[^/]+(?:\/environments\/[^/]+)?\/(.+)/.exec(pathname)?.[1]
  const type = searchParams.get('content_type')
  const ids = searchParams.get('sys.id') ?? searchParams.get('sys.id[in]')
  const locale = searchParams.get('locale')
  return [
    field ? `the query ${field}` : (inSpace?.replace('_', ' ') ?? host + pathname),
    type && `of type ${type}`,
    ids && `with the ID ${shortened(ids)}`,
    locale && `in ${locale}`,
  ]
    .filter(Boolean)
    .join(' ')
}
