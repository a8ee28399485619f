import { escapeRegExp } from '../site/matching.js'
import { literalSource } from '../site/rules.js'
import type { BuiltSite } from './built-site.js'
import type { FileRule } from './headers.js'
import { MERGED, parentOf, spellings } from './rule-files.js'

/** By lower-case name. Null takes a header away. */
export type Block = Record<string, string | null>

export const isPattern = (pattern: string): boolean => /\*|:[a-z]/i.test(pattern)

/** As Cloudflare matches. */
function takes(pattern: string, rawPath: string): boolean {
  const parts = pattern.split('*').map((part) => escapeRegExp(part).replace(/:[a-z]\w*/gi, '[^/]+'))
  return new RegExp(`^${parts.join('.*')}$`).test(rawPath)
}

/** The rules of a project's own `_headers`, as Cloudflare reads them. */
export class OwnHeaders {
  private readonly lines: { text: string; pattern: string; name?: string; value?: string }[] = []

  constructor(text: string) {
    let pattern = ''
    for (const line of text.split('\n')) {
      const trimmed = line.trim()
      if (/^(\S+:\/\/|\/)/.test(trimmed)) pattern = trimmed
      const [, unset, set, value] = /^(?:! +(\S+)|([\w-]+) *:(?!\/\/) *(.*))$/.exec(trimmed) ?? []
      this.lines.push({ text: line, pattern, name: (unset ?? set)?.toLowerCase(), value })
    }
  }

  names(): string[] {
    return this.lines.flatMap(({ name }) => name ?? [])
  }

  has(pattern: string): boolean {
    return this.lines.some((line) => line.pattern === pattern)
  }

  /** What all the rules together make of the headers that this path's own rule names. */
  resolved(rawPath: string): Block {
    const block: Block = {}
    for (const { pattern, name } of this.lines) if (name && pattern === rawPath) block[name] = null
    for (const { pattern, name, value } of this.lines) {
      if (name && Object.hasOwn(block, name) && takes(pattern, rawPath))
        block[name] = value === undefined ? null : [block[name] ?? [], value].flat().join(', ')
    }
    return block
  }

  /** The text, with the rules that these blocks stand in for made comments. */
  without(blocks: Map<string, Block>): string {
    return this.lines
      .map(({ text, pattern }) => (blocks.has(pattern) && text.trim() ? MERGED + text : text))
      .join('\n')
  }
}

/** Blocks in order, of which a later one overrides an earlier. Cloudflare keeps one for a pattern. */
class Blocks extends Map<string, Block> {
  private readonly own?: OwnHeaders
  private names = 0

  constructor(own?: OwnHeaders) {
    super()
    this.own = own
  }

  /** Hosts fill parameters into values, so each gets a name that no value has. */
  parameter(): string {
    return `:multitenant_${this.names++}_`
  }

  add(pattern: string, headers: Block): void {
    if (Object.keys(headers).length === 0) return
    const isOwn = !this.has(pattern) && this.own?.has(pattern)
    if (!this.has(pattern) && !isOwn) return void this.set(pattern, headers)
    const all = [...this]
    const later = all.slice(all.findIndex(([each]) => each === pattern) + 1)
    const earlier = { ...(this.get(pattern) ?? this.own!.resolved(pattern)) }
    const overrides = later
      .filter(([each]) => isPattern(pattern) || takes(each, pattern))
      .flatMap(([, block]) => Object.entries(block))
      .filter(([name]) => Object.hasOwn(earlier, name) && !Object.hasOwn(headers, name))
    if (pattern.includes('*') && (isOwn || overrides.length > 0)) {
      // The two can't be merged, so this one takes the same paths in other words.
      const [folder = '', ending = ''] = pattern.split('*')
      const first = folder + this.parameter()
      if (!ending) this.add(folder, headers)
      this.set(first + ending, headers).set(`${first}/*${ending}`, headers)
    } else {
      this.delete(pattern)
      this.set(pattern, { ...earlier, ...Object.fromEntries(overrides), ...headers })
    }
  }
}

interface Dialect {
  own?: OwnHeaders
  /** Further patterns under which the host may look a path up. */
  variants(pattern: string): string[]
}

export function headerBlocks(
  site: BuiltSite,
  fileRules: FileRule[],
  { own, variants }: Dialect,
): Map<string, Block> {
  const blocks = new Blocks(own)
  const add = (pattern: string, headers: Block): void => {
    for (const each of new Set([pattern, ...variants(pattern)])) blocks.add(each, headers)
  }
  /** Whether the rules from here are the two of an optional rest. */
  const isPair = (index: number): boolean => {
    const [first, second] = [site.headers[index], site.headers[index + 1]]
    return (
      !!first &&
      second?.source === `${first.source.replace(/^\/$/, '')}/*` &&
      JSON.stringify(first.headers) === JSON.stringify(second.headers)
    )
  }
  site.headers.forEach(({ source, headers }, index) => {
    // A `*` also matches nothing on these hosts, which suits only an optional rest.
    if (source === '/' && isPair(index)) return
    const parent = isPair(index - 1) ? undefined : parentOf(source)
    const sources = parent === undefined ? [source] : [`${parent}/:first`, `${parent}/:first/*`]
    for (const each of sources.flatMap(spellings))
      add(
        each.replace(/:\w+/g, () => blocks.parameter()),
        headers,
      )
  })
  for (const { path, ending, headers } of fileRules) {
    const at = literalSource(path)
    add(ending === undefined ? at : `${at.replace(/\/$/, '')}/*${ending}`, headers)
  }
  return blocks
}
