import { OWN_PUBLIC } from '../site/shape.js'
import type { Rendered } from './page-files.js'

// Next puts every imported file in one folder. One that only server code imports is needed where a page names it.

const IMPORTED = /^_next\/static\/(?:[\w-]+\/)?media\/.*\.([\w~-]{8,}\.\w+)$/
const MENTION = /static(?:\\?\/|%2F)(?:immutable(?:\\?\/|%2F))?media(?=([^"<>\n]{1,400}))/g
/** An imported file's hash and ending, which no way of writing its URL changes. */
const MARK = /(?<=\.)(?=([\w~-]{8,}\.[a-z\d]+))/gi
/** Style sheets name them, and their names can change with no rendering. */
const FONT = /\.(woff2?|[ot]tf|eot)$/
const TEXT = /\.([cm]?js|css|json|html|txt|xml|svg|webmanifest)$/

function marksIn(bytes: Buffer | undefined): string[] {
  if (!bytes?.includes('media')) return []
  return [...bytes.toString('latin1').matchAll(MENTION)]
    .flatMap(([, rest]) => [...rest!.matchAll(MARK)].map(([, mark]) => mark!))
    .filter((mark) => !FONT.test(mark))
}

/** The marks of the imported files that a page names, and the paths of those that `next/image` shows at full size. */
export function mediaIn({ content: { body, payload }, links }: Rendered): string[] | undefined {
  const all = new Set([...marksIn(body), ...marksIn(payload), ...(links?.fullImages ?? [])])
  return all.size > 0 ? [...all] : undefined
}

/** By name, the mark of each imported file that no script, style sheet or other file of the export names. */
export function serverOnlyMedia(files: Map<string, () => Buffer>): Record<string, string> {
  const marks = [...files.keys()].flatMap((name) => {
    const mark = FONT.test(name) ? undefined : IMPORTED.exec(name)?.[1]
    return mark ? [[name, mark] as const] : []
  })
  const texts = [...(marks.length > 0 ? files : [])].flatMap(([name, load]) =>
    TEXT.test(name) && !name.startsWith(`${OWN_PUBLIC}/`) ? load().toString('latin1') : [],
  )
  const named = new Set(texts.flatMap((text) => [...text.matchAll(MARK)].map(([, mark]) => mark)))
  return Object.fromEntries(marks.filter(([, mark]) => !named.has(mark)))
}
