/** Text for HTML or XML, in an element or a quoted attribute. Drops what XML 1.0 can't hold. */
export function escapeMarkup(text: string): string {
  return text
    .replace(/[^\P{Cc}\t\n\r\x7f-\x9f]|[\p{Cs}\uFFFE\uFFFF]/gu, '')
    .replace(/[&<>"'\r]/g, (character) => `&#${character.charCodeAt(0)};`)
}

/** JSON that is safe inside a `<script>` element, such as JSON-LD. */
export function scriptJson(value: unknown): string {
  return JSON.stringify(value).replace(
    /[<>&\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

const RIGHT_TO_LEFT = new Set(['Arab', 'Hebr', 'Thaa', 'Syrc', 'Nkoo', 'Adlm', 'Rohg'])

/** The value for `dir` in a locale. */
export function textDirection(locale: string): 'ltr' | 'rtl' {
  return RIGHT_TO_LEFT.has(new Intl.Locale(locale).maximize().script ?? '') ? 'rtl' : 'ltr'
}

/** The URL, if following it can't run code: http, https, mailto, tel, or a relative one. */
export function safeHref(url: unknown): string | undefined {
  if (typeof url !== 'string') return undefined
  // Parsed as a browser would, which ignores tabs and line breaks inside a scheme.
  const protocol = URL.parse(url, 'https://example.com')?.protocol ?? ''
  return /^(https?|mailto|tel):$/.test(protocol) ? url.trim() : undefined
}

/** A page's HTML, with a tag that keeps it out of search engines. React leaves an extra one alone. */
export function withNoIndex(html: Buffer): Buffer {
  const end = html.indexOf('</head>')
  if (end < 0) return html
  const tag = Buffer.from('<meta name="robots" content="noindex"/>')
  return Buffer.concat([html.subarray(0, end), tag, html.subarray(end)])
}
