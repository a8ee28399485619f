/** In HTML, the payload is cut into scripts at any byte, even inside a name. */
const CUT = /"\]\)<\/script><script[^>]*>self\.__next_f\.push\(\[1,"/g

/**
 * Overwrites each match in one of a page's files with a text of the same length. Returns what the
 * file then says, with its payload in one piece.
 */
export function overwrite(
  name: string,
  bytes: Buffer,
  pattern: RegExp,
  replace: (match: string) => string,
): string {
  const whole = bytes.toString('latin1')
  /** Where each cut is in the joined text, and how many bytes have been left out by then. */
  const cuts: [at: number, removed: number][] = []
  let removed = 0
  const joined = name.endsWith('.html')
    ? whole.replace(
        CUT,
        (cut, at: number) => (cuts.push([at - removed, (removed += cut.length)]), ''),
      )
    : whole
  return joined.replace(pattern, (match: string, at: number) => {
    const text = replace(match)
    for (let index = 0; index < text.length; index++)
      bytes[at + index + (cuts.findLast(([cut]) => cut <= at + index)?.[1] ?? 0)] =
        text.charCodeAt(index)
    return text
  })
}
