import { contentHash } from '../cache/entry.js'
import { digest } from '../disk/hash.js'
import { isTransferHeader } from '../http/reply.js'
import type { StoredRead } from './reads.js'

/** A reply as the cache holds it. */
interface Content {
  status: number
  text: string
  headers?: Record<string, string>
  finalUrl?: string
  /** Of the status and text, if it is known. */
  hash?: string
}

/** Where errors carry an ID that differs in every reply. */
const REQUEST_IDS = ['errors.*.extensions.contentful.requestId', 'errors.*.extensions.requestId']

function removeAt(value: unknown, [key, ...rest]: string[]): void {
  if (typeof value !== 'object' || value === null) return
  for (const name of key === '*'
    ? Object.keys(value)
    : [key!].filter((each) => Object.hasOwn(value, each))) {
    if (rest.length > 0) removeAt(Reflect.get(value, name), rest)
    else Reflect.deleteProperty(value, name)
  }
}

export function bodyHash({ status, text, hash }: Content, ignore: string[]): string {
  const hasIds = text.includes('"requestId"') && (status >= 400 || text.includes('"errors"'))
  const paths = hasIds
    ? [...ignore, ...REQUEST_IDS, ...(status >= 400 ? ['requestId'] : [])]
    : ignore
  try {
    if (paths.length > 0) {
      const value: unknown = JSON.parse(text)
      for (const path of paths) removeAt(value, path.split('.'))
      return contentHash(status, JSON.stringify(value))
    }
  } catch {
    // It isn't JSON, so all of it counts.
  }
  return hash ?? contentHash(status, text)
}

/** The headers that count for a caller who got a `Response`, besides those that it asks for by name. */
export const isContentHeader = (name: string): boolean =>
  /^(content-type|location|link)$|total|count|page|cursor/.test(name) && !isTransferHeader(name)

/** The hash of what a reader saw. `body` stands for the status and the text. */
export function seenHash(
  content: Omit<Content, 'text'>,
  withHeaders: StoredRead['withHeaders'],
  body: string,
): string {
  if (!withHeaders) return body
  // These two stand for the whole body, ignored parts too.
  const counts = (name: string): boolean =>
    withHeaders === true
      ? !isTransferHeader(name) && (body === content.hash || !/^(etag|last-modified)$/.test(name))
      : isContentHeader(name) || withHeaders.includes(name)
  const headers = Object.entries(content.headers ?? {}).filter(([name]) => counts(name))
  const target = withHeaders === true ? '' : (content.finalUrl?.replace(/\?.*/, '') ?? '')
  return digest(body + target + JSON.stringify(Object.fromEntries(headers)))
}
