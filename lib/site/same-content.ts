// A page that waits on real I/O gets its React payload in another order, with other row numbers.
// These functions reduce a page's files to a form that doesn't depend on that.

type Rows = Map<string, { tag: string; body: string }[]>

function parseRows(bytes: Buffer): Rows {
  const rows: Rows = new Map()
  for (let start = 0; start < bytes.length;) {
    const colon = bytes.indexOf(':', start)
    if (colon < 0) break
    const id = bytes.toString('latin1', start, colon)
    // Long text and binary rows state their length in bytes; all others end with the line.
    const sized = /^([TAOoUSsLlGgMmV])([0-9a-f]+),/.exec(
      bytes.toString('latin1', colon + 1, colon + 16),
    )
    const from = colon + 1 + (sized?.[0].length ?? 0)
    const lineEnd = bytes.indexOf('\n', from)
    const end = sized ? from + parseInt(sized[2]!, 16) : lineEnd < 0 ? bytes.length : lineEnd
    const text = bytes.toString('utf8', from, end)
    const tag = sized ? 'T' : (/^[A-Z]*/.exec(text)?.[0] ?? '')
    rows.set(id, [...(rows.get(id) ?? []), { tag, body: sized ? text : text.slice(tag.length) }])
    start = sized ? end : end + 1
  }
  return rows
}

/** A React element is a list, but references into it use its properties' names. */
const ELEMENT_PARTS: Record<string, number> = { type: 1, key: 2, props: 3 }
const REFERENCE = /^\$([L@QWh]?)([0-9a-f]+)((?::.*)?)$/

function canonicalPayload(bytes: Buffer): string {
  const rows = parseRows(bytes)
  if (!rows.has('0')) throw new Error('Not a payload.')
  const rowValue = (id: string): unknown => {
    const values = rows.get(id)?.map(({ tag, body }) => {
      if (tag === 'T') return body.replace(/^\$/, '$$$$')
      const value: unknown = body === '' ? null : JSON.parse(body)
      return tag === '' ? value : { [tag]: value }
    })
    return values?.length === 1 ? values[0] : values
  }
  const follow = (value: unknown): unknown => {
    const [, , id, path] = (typeof value === 'string' && REFERENCE.exec(value)) || []
    if (id === undefined) return value
    const step = (holder: unknown, key: string): unknown =>
      follow(
        (holder as Record<string, unknown> | undefined)?.[
          Array.isArray(holder) ? (ELEMENT_PARTS[key] ?? key) : key
        ],
      )
    return path!
      .split(':')
      .slice(1)
      .reduce(step, follow(rowValue(id)))
  }
  const expand = (value: unknown, trail: unknown[]): unknown => {
    if (typeof value === 'string') {
      if (!REFERENCE.test(value)) return value
      return trail.includes(value) ? '$circular' : expand(follow(value), [...trail, value])
    }
    if (Array.isArray(value)) return value.map((member) => expand(member, trail))
    if (typeof value !== 'object' || value === null) return value
    return Object.fromEntries(
      Object.entries(value).map(([key, member]) => [key, expand(member, trail)]),
    )
  }
  const hints = rows
    .get('')
    ?.map(({ tag, body }) => tag + body)
    .sort()
  return JSON.stringify([expand('$0', []), hints])
}

/** Their order is up to which component finished first. That of styles and blocking scripts matters. */
const UNORDERED =
  /<meta\b[^>]*>|<title\b[^>]*>.*?<\/title>|<link (?![^>]*rel="stylesheet")[^>]*>|<script src="[^>]*async=""[^>]*><\/script>/gs

/** The markup without the inlined payload, and with the head's tags and resource hints as a set. */
function canonicalHtml(html: string): string {
  const tags: string[] = []
  const take = (tag: string): string => (tags.push(tag), '')
  const markup = html
    .replace(/<script[^>]*>\(?self\.__next_f.*?<\/script>/gs, '')
    .replace(/<head>.*?<\/head>/s, (head) => head.replace(UNORDERED, take))
    .replace(/<link rel="preload"[^>]*>|<script src="[^>]*async=""[^>]*><\/script>/g, take)
  return markup + tags.sort().join('')
}

export function canonical(name: string, bytes: Buffer): string {
  if (name.endsWith('.html')) return canonicalHtml(bytes.toString())
  try {
    if (name.endsWith('.txt')) return canonicalPayload(bytes)
  } catch {
    // It is plain text.
  }
  return bytes.toString('latin1')
}

const CONTEXT = 30

/** Shows where two versions of one of a page's files first differ in content, if they do. */
export function firstDifference(name: string, earlier: Buffer, later: Buffer): string | undefined {
  if (earlier.equals(later)) return undefined
  const [a, b] = [canonical(name, earlier), canonical(name, later)]
  if (a === b) return undefined
  let at = 0
  while (a[at] === b[at]) at++
  const around = (text: string): string =>
    JSON.stringify(text.slice(Math.max(0, at - CONTEXT), at + CONTEXT))
  return `had ${around(a)}, and has ${around(b)}`
}

export function sameContent(name: string, a: Buffer, b: Buffer): boolean {
  return firstDifference(name, a, b) === undefined
}

/** The router's prefetch files, which Next cuts from the page's payload. */
export function isSegmentFile(name: string): boolean {
  return /(^|\/)__next\.[^/]*\.txt$/.test(name)
}
