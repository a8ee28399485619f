import { readIfPossible } from '../../disk/files.js'
import { path } from '../../disk/node.js'
import type { Note } from './calls.js'
import { giveAsPlain } from './cloning.js'
import { reportRead, reportWrite } from './files.js'

/** The options in which sharp names a file for libvips to read. */
const READ = /^(file|textFontfile|withIccProfile)$/
/** An SVG image may take in files from its own folder and below. */
const LINKS_TO_FILE = /href\s*=\s*["'](?!#|data:|https?:)/

function reportFilesIn(options: unknown): void {
  if (typeof options !== 'object' || options === null || ArrayBuffer.isView(options)) return
  for (const [key, value] of Object.entries(options)) {
    if (typeof value !== 'string') reportFilesIn(value)
    else if (value && key === 'fileOut') reportWrite(path.resolve(value))
    else if (value && READ.test(key)) {
      const file = path.resolve(value)
      reportRead(file)
      if (/\.svg$/i.test(file) && LINKS_TO_FILE.test(String(readIfPossible(file))))
        reportRead(path.dirname(file), { isTree: true })
    }
  }
}

/** Every job that sharp gives its addon names its files in the first argument. */
export function noteSharp(): Note {
  return (call) => {
    giveAsPlain(call)
    reportFilesIn(call.args[0])
  }
}
