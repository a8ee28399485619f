import type { RedirectRule } from './rules.js'
import { decodeOnce } from './urls.js'

export const escapeRegExp = (text: string): string => text.replace(/[.*+?^${}()|[\]\\]/g, '\\$&')

export function isDynamic(source: string): boolean {
  return /\/[:*]/.test(source)
}

/** Matches the character as it is, if a URL may hold it so, or percent-encoded in either case. */
function anySpelling(character: string): string {
  if (/[\w-]/.test(character)) return character
  const hex = [...Buffer.from(character)]
    .map((byte) => `%${byte.toString(16).padStart(2, '0')}`)
    .join('')
  const encoded = hex.replace(/[a-f]/g, (letter) => `[${letter}${letter.toUpperCase()}]`)
  return /[!$&'()*+,.:;=@[\]~]/.test(character)
    ? `(?:${escapeRegExp(character)}|${encoded})`
    : encoded
}

/**
 * A source as a regular expression for a request's raw path, without anchors. What it captures is
 * still encoded and starts with no slash, so it can't break a header or lead to another host.
 */
export function sourceExpression(
  source: string,
  withSlash = true,
): { expression: string; names: string[] } {
  const names: string[] = []
  const parts = source
    .split('/')
    .filter(Boolean)
    .map((segment) => {
      if (segment !== '*' && !segment.startsWith(':'))
        return [...decodeOnce(segment)].map(anySpelling).join('')
      names.push(segment === '*' ? 'splat' : segment.slice(1))
      return segment === '*' ? `([^/\\\\?][^?]*${withSlash ? '' : '?'})` : '([^/\\\\?]+)'
    })
  return { expression: `${parts.map((part) => `/${part}`).join('')}/?`, names }
}

/** The same with no final slash, to be joined to other expressions. */
export const openExpression = (source: string): string =>
  sourceExpression(source).expression.slice(0, -'/?'.length)

/** A request's final slash goes with the `*` only if that ends the destination's path. */
export function keepsSlash({ destination }: RedirectRule): boolean {
  return !/:splat(?![\w?#]|$)|[?#].*:splat\b/.test(destination)
}

export const redirectExpression = (rule: RedirectRule): string =>
  sourceExpression(rule.source, keepsSlash(rule)).expression

const compiled = new Map<string, { pattern: RegExp; names: string[] }>()

/** The source's parameters in the raw path, or undefined if it doesn't match. */
export function matchSource(source: string, rawPath: string): Map<string, string> | undefined {
  if (!compiled.has(source)) {
    const { expression, names } = sourceExpression(source)
    compiled.set(source, { pattern: new RegExp(`^${expression}$`), names })
  }
  const { pattern, names } = compiled.get(source)!
  const match = pattern.exec(rawPath)
  return match ? new Map(names.map((name, index) => [name, match[index + 1]!])) : undefined
}

/** The destination with each parameter replaced. */
export function fillDestination(
  destination: string,
  valueOf: (name: string) => string | undefined,
): string {
  return destination.replace(/:([A-Za-z]\w*)/g, (text, name: string) => valueOf(name) ?? text)
}

/** Where the rule sends a raw path, or undefined if it doesn't match. */
export function applyRedirect(rule: RedirectRule, rawPath: string): string | undefined {
  const values = matchSource(rule.source, rawPath)
  if (values?.has('splat') && !keepsSlash(rule))
    values.set('splat', values.get('splat')!.replace(/\/$/, ''))
  return values && fillDestination(rule.destination, (name) => values.get(name))
}

/** Finds the first of many rules that takes a raw path, and where it leads. */
export function redirectFinder(
  rules: RedirectRule[],
): (rawPath: string) => { rule: RedirectRule; to: string } | undefined {
  const keyOf = (path: string): string => decodeOnce(path).replace(/\/$/, '')
  const numbered = [...rules.entries()]
  const patterns = numbered.filter(([, { source }]) => isDynamic(source))
  const literals = new Map(
    numbered
      .filter(([, { source }]) => !isDynamic(source))
      .map(([index, { source }]) => [keyOf(source), index] as const)
      .reverse(),
  )
  return (rawPath) => {
    const literal = literals.get(keyOf(rawPath)) ?? rules.length
    for (const [index, rule] of patterns) {
      const to = index < literal && applyRedirect(rule, rawPath)
      if (to) return { rule, to }
    }
    const rule = rules[literal]
    return rule && { rule, to: rule.destination }
  }
}

/** The destination with `$1`, `$2` for what `sourceExpression` captures, and no other `$`. */
export function destinationWithCaptures({ source, destination }: RedirectRule): string {
  const { names } = sourceExpression(source)
  return fillDestination(destination.replaceAll('$', '%24'), (name) =>
    names.includes(name) ? `$${names.lastIndexOf(name) + 1}` : undefined,
  )
}

/** The rules that can ever apply: a literal one is dropped if an earlier rule takes its path. */
export function reachable(rules: RedirectRule[]): RedirectRule[] {
  const seen = new Set<string>()
  const patterns: string[] = []
  return rules.filter(({ source }) => {
    const isTaken =
      seen.has(source) ||
      (!isDynamic(source) && patterns.some((pattern) => matchSource(pattern, source)))
    seen.add(source)
    if (isDynamic(source)) patterns.push(source)
    return !isTaken
  })
}
