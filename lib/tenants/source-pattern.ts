/** The part of Next's `source` syntax that every static host can match. */
export interface SourcePattern {
  /** Decoded text, or a parameter that stands for one segment. */
  segments: (string | { name: string })[]
  /** A parameter for all the segments that follow. */
  rest?: { name: string; isOptional: boolean }
}

export function parseSource(source: string): SourcePattern | undefined {
  if (!source.startsWith('/')) return undefined
  const parts = source.split('/').slice(1)
  if (parts.at(-1) === '') parts.pop()
  const pattern: SourcePattern = { segments: [] }
  for (const [index, part] of parts.entries()) {
    const rest = /^(?::(\w+)([*+])|(?::(\w+))?\(\.\*\))$/.exec(part)
    if (rest && index === parts.length - 1)
      pattern.rest = { name: rest[1] ?? rest[3] ?? '0', isOptional: rest[2] !== '+' }
    else if (/^:[A-Za-z]\w*$/.test(part)) pattern.segments.push({ name: part.slice(1) })
    else if (/^([^:*+?(){}\\\p{Cc}]|\\[:*+?(){}.])+$/u.test(part)) {
      try {
        pattern.segments.push(decodeURIComponent(part.replace(/\\(.)/g, '$1')))
      } catch {
        return undefined
      }
    } else return undefined
  }
  return pattern
}

/** Why `parseSource` refuses it. */
export function sourceProblem(source: string): string {
  if (/^(https?:)?\/\//i.test(source.trim()))
    return 'is a whole URL. Give its path alone, such as "/old".'
  if (!source.startsWith('/'))
    return `does not start with "/". Write ${JSON.stringify(`/${source.trim().replace(/^\//, '')}`)}.`
  if (/\?\w+=|[^:\w]\?|^[^:]*\?/.test(source))
    return 'has a query, and static hosts match only the path. Remove the "?" and what follows.'
  if (source.includes('//')) return 'has two slashes in a row. Remove one.'
  if (/%(?![\da-f]{2})/i.test(source)) return 'has a "%" that starts no escape. Write it as "%25".'
  return 'is not a pattern that static hosts can match. Use a path such as "/old", "/blog/:slug" or "/docs/:rest*", with a backslash before a literal ":", "*", "+" or bracket.'
}

export function isHeaderName(name: string): boolean {
  return /^[A-Za-z0-9][\w-]*$/.test(name)
}

export function isHeaderValue(value: string): boolean {
  return /^[\t\x20-\x7e]*$/.test(value)
}
