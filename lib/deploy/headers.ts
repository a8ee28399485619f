import { lookup } from 'mrmime'
import { memoize } from '../process-state.js'
import { pathOfFile, type BuiltSite } from './built-site.js'
import { matchSource } from '../site/matching.js'

export type HeaderMap = Record<string, string>

export const REVALIDATE = 'public, max-age=0, must-revalidate'
const IMMUTABLE = 'public, max-age=31536000, immutable'
const UNKNOWN_TYPE = 'application/octet-stream'

export function extensionOf(file: string): string {
  return /\.([a-z0-9]+)$/i.exec(file)?.[1] ?? ''
}

export function typeByExtension(extension: string): string {
  const type =
    extension.toLowerCase() === 'ico'
      ? 'image/x-icon'
      : extension === 'xml'
        ? 'application/xml'
        : (lookup(extension) ?? UNKNOWN_TYPE)
  return typeof type !== 'string'
    ? UNKNOWN_TYPE
    : type.startsWith('text/')
      ? `${type}; charset=utf-8`
      : type
}

/** Next names the files in these folders by their content. */
export function isHashed(site: BuiltSite, file: string): boolean {
  return (
    /^\/_next\/static\/(chunks|css|media|immutable)\//.test(
      `/${file}`.slice(site.basePath.length),
    ) && `/${file}`.startsWith(site.basePath)
  )
}

/** What the file needs beyond what a host does by itself. */
export function ownHeaders(site: BuiltSite, file: string): HeaderMap {
  if (isHashed(site, file)) return { 'cache-control': IMMUTABLE }
  const { 'content-type': type, ...others } = site.byFile.get(file)?.headers ?? {}
  const plain = (text: string): string => text.replace(/; *charset=utf-8$/i, '')
  const extension = extensionOf(file)
  const isUsual =
    type === undefined || (extension !== '' && plain(type) === plain(typeByExtension(extension)))
  return isUsual ? others : { 'content-type': type, ...others }
}

export function ruleHeaders(site: BuiltSite, rawPath: string): HeaderMap {
  return Object.assign(
    {},
    ...site.headers
      .filter(({ source }) => matchSource(source, rawPath))
      .map(({ headers }) => headers),
  ) as HeaderMap
}

/** Every header of the file's response: the defaults, then the site's rules, then its own. */
export function headersFor(site: BuiltSite, file: string, rawPath: string): HeaderMap {
  return {
    'content-type': typeByExtension(extensionOf(file)),
    'cache-control': REVALIDATE,
    ...ruleHeaders(site, rawPath),
    ...ownHeaders(site, file),
  }
}

/** Files with the same own headers: the one at `path`, or with `ending`, all below it that end so. */
export interface FileRule {
  /** Decoded. */
  path: string
  ending?: string
  headers: HeaderMap
}

interface Member {
  path: string
  signature: string
}

function cover(members: Member[], folder: string, ending: string, found: FileRule[]): void {
  const signature = members[0]?.signature ?? '{}'
  const add = (path: string, text: string, rest?: string): void =>
    void (
      text !== '{}' && found.push({ path, ending: rest, headers: JSON.parse(text) as HeaderMap })
    )
  if (members.length > 1 && members.every((member) => member.signature === signature))
    return add(folder, signature, ending)
  const below = new Map<string, Member[]>()
  for (const member of members) {
    const slash = member.path.indexOf('/', folder.length)
    if (slash >= 0) memoize(below, member.path.slice(0, slash + 1), () => []).push(member)
    else if (extensionOf(member.path) === ending.slice(1)) add(member.path, member.signature)
  }
  for (const [inner, group] of below) cover(group, inner, ending, found)
}

/** One rule for each file that has headers of its own. */
export function exactRules(site: BuiltSite, files: string[]): FileRule[] {
  return files
    .map((file) => ({ path: `/${file}`, headers: ownHeaders(site, file) }))
    .filter(({ headers }) => Object.keys(headers).length > 0)
}

/** As few rules as give every existing file the same headers as `exactRules`. */
export function globRules(site: BuiltSite, files: string[], headersOf = ownHeaders): FileRule[] {
  const members = files.map((file) => ({
    path: pathOfFile(site, file),
    signature: JSON.stringify(headersOf(site, file)),
  }))
  const found: FileRule[] = []
  for (const extension of new Set(
    members.filter(({ signature }) => signature !== '{}').map(({ path }) => extensionOf(path)),
  )) {
    // A glob for names with no extension takes in every name, so every file has a say in it.
    cover(
      extension ? members.filter(({ path }) => extensionOf(path) === extension) : members,
      '/',
      extension && `.${extension}`,
      found,
    )
  }
  return found
}
