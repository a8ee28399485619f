import { fileURLToPath } from 'node:url'
import { readIfPossible } from '../../disk/files.js'
import { path } from '../../disk/node.js'
import { observer } from '../../fetch/reads.js'
import { memoize, runState } from '../../process-state.js'
import type { Note } from './calls.js'
import { giveAsPlain } from './cloning.js'
import { reportRead } from './files.js'
import { reportUntracked } from './report.js'

// For `node:sqlite`, better-sqlite3 and sqlite3 alike: a query depends on its database's file.

/** Open databases and their statements. Undefined for one in memory. */
const files = new WeakMap<object, string | undefined>()

const CLOCK = /^now$|'now'|\bcurrent_(date|time)|\b(date|time|datetime|julianday|unixepoch)\(\s*\)/i
const WRITE = /(^|;)\s*(insert|update|delete|replace)\b/i
const OTHER_WAYS: [sql: RegExp, what: string][] = [
  [CLOCK, 'the clock'],
  [/(^|;)\s*(attach\b|vacuum\s+into\b)|\bload_extension\(/i, 'another file'],
]
/** A default takes the time only when a row is written. */
const DEFAULTS = /\bdefault\s*(current_\w+|\(.*?'now')/gi

function fileOf(location: unknown): string | undefined {
  const name = String(location ?? '')
  if (name === '' || /:memory:|mode=memory/.test(name)) return undefined
  if (name.startsWith('file://')) return fileURLToPath(name)
  return path.resolve(name.startsWith('file:') ? decodeURI(name.slice(5).split('?')[0]!) : name)
}

const timed = runState<boolean>('databases with timed views')

/** A query doesn't show what its views do. Their text is in the file, up to the next control character. */
function hasTimedView(file: string): boolean {
  return [file, `${file}-wal`].some((each) => {
    const bytes = readIfPossible(each) ?? Buffer.alloc(0)
    for (let at = -1; (at = bytes.indexOf('CREATE VIEW', at + 1)) >= 0;)
      if (CLOCK.test(/^[\s -\xff]*/.exec(bytes.toString('latin1', at, at + 8192))![0])) return true
    return false
  })
}

export function noteSqlite(name: string): Note {
  return (call) => {
    const { args, self } = call
    const isOpening = /^Database(Sync)?$/.test(name)
    const holder = [self, args[0]].find((each) => files.has(each as object))
    if (!isOpening && !holder) return undefined
    giveAsPlain(call)
    const file = isOpening ? fileOf(args[0]) : files.get(holder as object)
    if (file) reportRead(file, { isDatabase: true })
    if (file && !isOpening && memoize(timed, file, () => hasTimedView(file)))
      reportUntracked('the clock, in an SQLite view', { onlyReads: true })
    if (file && args.some((arg) => typeof arg === 'string' && WRITE.test(arg)))
      observer.beforeEffect?.()
    if (/^(loadExtension|backup)$/i.test(name)) reportUntracked(`SQLite's ${name}`)
    for (const text of isOpening ? [] : args.filter((arg) => typeof arg === 'string'))
      for (const [sql, what] of OTHER_WAYS)
        if (sql.test(text.replace(DEFAULTS, '')))
          reportUntracked(`${what}, in an SQLite query`, { onlyReads: true })
    return (result) => {
      if (isOpening || /^(prepare|Statement)$/.test(name)) files.set(result as object, file)
      return result
    }
  }
}
