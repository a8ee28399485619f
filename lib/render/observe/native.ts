import { portablePath } from '../../disk/files.js'
import { observeCalls, type Note } from './calls.js'
import { giveAsPlain } from './cloning.js'
import { moduleName } from './files.js'
import { reportCall, reportUntracked } from './report.js'
import { noteSharp } from './sharp.js'
import { noteSqlite } from './sqlite.js'
import { isTools } from './stack.js'

/** The addons whose ways out are known. Each gives the note for one of its functions. */
const KNOWN: [file: RegExp, noteFor: (name: string) => Note | undefined][] = [
  [/\/sharp-[^/]*\.node$/, noteSharp],
  [/\/(better|node)_sqlite3\.node$/, noteSqlite],
  // The two that `ws` uses work only on the bytes that they are given.
  [/\/(bufferutil|utf-8-validate)\//, () => undefined],
]

const BUILT_IN = /^(constructor|prototype|arguments|caller)$/

/** Observes every function and method that can be reached from `holder`. Returns false if one is locked. */
export function observeAll(
  holder: object,
  noteFor: (name: string) => Note | undefined,
  seen = new Set<unknown>(),
): boolean {
  if (seen.has(holder) || ArrayBuffer.isView(holder)) return true
  seen.add(holder)
  const results = Object.entries(Object.getOwnPropertyDescriptors(holder)).map(
    ([name, { value }]: [string, { value?: unknown }]) => {
      if (BUILT_IN.test(name) || Object(value) !== value) return true
      const { prototype } = value as { prototype?: object }
      // An instance comes of a call that is seen, so a locked method hides nothing.
      if (prototype) observeAll(prototype, noteFor, seen)
      const isWhole = observeAll(value as object, noteFor, seen)
      const note = noteFor(name)
      return (!note || observeCalls(holder, name, note)) && isWhole
    },
  )
  return results.every(Boolean)
}

/** Native code reads and connects unseen, so each call into it makes its page due. */
export function observeNativeCode(onModule: (name: string) => void): void {
  observeCalls(process, 'dlopen', ({ args: [module, given] }) => {
    const file = String(given)
    if (isTools(file)) return undefined
    const name = moduleName(file)
    onModule(name)
    const what = `the native code of ${name.replace(/.*node_modules\//, '')}`
    const unknown = (): Note => (call) => {
      giveAsPlain(call)
      reportCall(what, call.callee)
    }
    const [, noteFor = unknown] =
      KNOWN.find(([pattern]) => pattern.test(`/${portablePath(process.cwd(), file)}`)) ?? []
    return () => {
      // A holder of ours, since an addon's exports may be one function.
      const addon = { Exports: (module as { exports: unknown }).exports }
      if (!observeAll(addon, noteFor)) reportUntracked(what)
      Object.assign(module as object, { exports: addon.Exports })
    }
  })
}
