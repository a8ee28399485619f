import { digest } from '../disk/hash.js'
import { isIntact, seal } from '../disk/sealed.js'
import type { Lifetime } from './life.js'

/** All that an entry's file holds besides `data`. It is the file's first line. */
export interface EntryHead {
  cachedAt: string
  locale: string
  /** Without secrets. */
  url: string
  key: string
  /** When the origin last confirmed the content, and in which run. */
  checkedAt: number
  checkedIn: string
  /** A run that found the origin down and settled on this copy. */
  keptIn?: string
  hash: string
  status: number
  headers?: Record<string, string>
  tags?: string[]
  tenants?: string[]
  /** The strictest life that a caller asked for since the last check. */
  life?: Lifetime
  /** The state of the source that the content belongs to. */
  source?: string
  /** What the source needs to tell its state for this entry. */
  scope?: number[]
  /** How far the shared list of invalidations went when the content was asked for. */
  log?: [epoch: string, last: number]
  /** `data` is the text as a string, not the JSON that it spells. */
  isText?: true
  /** Each character of the text stands for one byte of the body. */
  isBytes?: true
  finalUrl?: string
  /** The origin may have lagged behind a change. Every build asks again, until one has after this time. */
  settlesAt?: number
  /** Set if the request's secrets stand as markers. It tells which list of secrets they number. */
  masks?: string
  /** For what the app's own code worked out: how, which only a build's workers understand. */
  making?: object
}

export interface Entry {
  head: EntryHead
  text: string
}

/** Whether the entry is the result of a function with `"use cache"`. */
export const isCachedResult = ({ url }: { url: string }): boolean => url.startsWith('cached:')

const DATA = ',\n"data":'

export function contentHash(status: number, text: string): string {
  return digest(`${status} ${text}`)
}

const marker = (key: string, index: number): string => `@${key.slice(0, 12)}-secret-${index}@`

const masksOf = (secrets: string[]): string => digest(JSON.stringify(secrets)).slice(0, 6)

/** A reply with the change made to its text and its headers. */
export function rewritten<Reply extends { text: string; headers?: Record<string, string> }>(
  reply: Reply,
  change: (text: string) => string,
): Reply {
  const headers =
    reply.headers &&
    Object.fromEntries(Object.entries(reply.headers).map(([name, value]) => [name, change(value)]))
  return { ...reply, headers, text: change(reply.text) }
}

function rewrite(entry: Entry, change: (text: string) => string): Entry {
  const { text, ...head } = rewritten({ ...entry.head, text: entry.text }, change)
  return { head, text }
}

/**
 * The file's text. Some replies echo the token (in a link to the next page, say). Only a caller
 * with the same secrets has the same key, so they can be left out here and put back on reading.
 */
export function encodeEntry(entry: Entry, secrets: string[]): string {
  const mask = (text: string): string =>
    secrets.reduce(
      (safe, secret, index) => safe.replaceAll(secret, marker(entry.head.key, index)),
      text,
    )
  const everything = secrets.length > 0 ? entry.text + JSON.stringify(entry.head.headers) : ''
  const isMasked = secrets.some((secret) => everything.includes(secret))
  const { head, text } = isMasked ? rewrite(entry, mask) : entry
  const { cachedAt, ...rest } = head
  const first = JSON.stringify({
    cachedAt,
    ...rest,
    masks: isMasked ? masksOf(secrets) : undefined,
  }).slice(0, -1)
  return seal(`${first}${DATA}${head.isText ? JSON.stringify(text) : text}}`)
}

/** `@multitenant/next-app` writes exactly four keys, and no checksum. */
function decodeLegacy(bytes: Buffer, key: string): Entry | undefined {
  try {
    const { url, locale, cachedAt, data, ...others } = JSON.parse(bytes.toString()) as Record<
      string,
      unknown
    >
    if (typeof url !== 'string' || typeof locale !== 'string' || typeof cachedAt !== 'string')
      return undefined
    if (data === undefined || Object.keys(others).length > 0 || digest(url) !== key.slice(0, 24))
      return undefined
    const text = JSON.stringify(data)
    const checkedAt = Date.parse(cachedAt)
    const head = {
      cachedAt: new Date(checkedAt).toISOString(),
      locale,
      url,
      key,
      checkedAt,
      checkedIn: '',
      hash: contentHash(200, text),
      status: 200,
    }
    return { head, text }
  } catch {
    return undefined
  }
}

export function isLegacy(entry: Entry): boolean {
  return entry.head.checkedIn === ''
}

/** The entry, or undefined if the bytes are damaged or belong somewhere else. */
export function decodeEntry(
  bytes: Buffer,
  place: { locale: string; key: string; secrets?: () => string[] },
): Entry | undefined {
  let entry: Entry | undefined
  if (isIntact(bytes)) {
    const file = bytes.toString()
    const end = file.indexOf(DATA)
    if (end < 0) return undefined
    const head = JSON.parse(`${file.slice(0, end)}}`) as EntryHead
    const data = file.slice(end + DATA.length, -1)
    entry = { head, text: head.isText ? (JSON.parse(data) as string) : data }
  } else entry = decodeLegacy(bytes, place.key)
  // On a disk that ignores letter case, `en-us` and `en-US` are one folder.
  if (
    entry?.head.key !== place.key ||
    entry.head.locale.toLowerCase() !== place.locale.toLowerCase()
  )
    return undefined
  if (!entry.head.masks || !place.secrets) return entry
  const secrets = place.secrets()
  if (masksOf(secrets) !== entry.head.masks) return undefined
  return rewrite(entry, (text) =>
    secrets.reduce(
      (whole, secret, index) => whole.replaceAll(marker(place.key, index), () => secret),
      text,
    ),
  )
}
