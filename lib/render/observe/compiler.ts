import childProcess from 'node:child_process'
import { syncBuiltinESMExports } from 'node:module'
import { appendOnce, LINE } from '../../cache/journal.js'
import { path } from '../../disk/node.js'
import { observer } from '../../fetch/reads.js'
import { environment } from '../../process-state.js'
import { observeCalls, type Note } from './calls.js'
import { observeFiles, reportRead } from './files.js'
import { observeConnections } from './network.js'
import { reportUntracked } from './report.js'
import { callersOf, isTools, originOf, originOfCall } from './stack.js'
import { observeVariables } from './variables.js'

/** Names the folder of the compiler's cache. What a loader read is noted there, to last as long as its result. */
export const COMPILER_CACHE_VARIABLE = 'MULTITENANT_COMPILER_CACHE'

/** Stands among the variables in those notes if native code or another program ran, and may have read any source. */
export const MAY_SCAN = 'MULTITENANT_MAY_SCAN'

function noteScan(): void {
  const folder = environment[COMPILER_CACHE_VARIABLE]
  if (folder) appendOnce(folder, LINE.variable, MAY_SCAN)
}

/** They run a program of their own, which reads only the files that it is given or that those import. */
const TRANSFORMERS = /^(esbuild|sass-embedded|sync-child-process|detect-libc)$/
/** It tells the compiler of every file that it reads, and reads all the sources. */
const DECLARES = /^(@tailwindcss\/|tailwindcss$)/
/** What these print depends on nothing but the commit. */
const ABOUT_HISTORY =
  /^(\S*[\\/])?git(\.exe)?( -C \S+| -c \S+| --\S+)* (log|show|rev-parse|rev-list)\b[^|;&$`]*$/
/** Addons that hold libgit2. Nextra dates its pages with one. */
const READS_HISTORY = /\b(simple-git|nodegit|es-git)\b.*\.node$/

const noteAddon: Note = ({ args: [, file] }) => {
  if (!isTools(String(file))) noteScan()
  if (READS_HISTORY.test(String(file))) reportRead(process.cwd(), { isCommit: true })
}

const noteProgram: Note = ({ args: [command, ...rest], callee }) => {
  const { author, name } = originOfCall(callee)
  if (name === 'esbuild') noteScan()
  if (author === 'tools' || TRANSFORMERS.test(name) || !environment[COMPILER_CACHE_VARIABLE]) return
  const words = [command, ...(Array.isArray(rest[0]) ? (rest[0] as unknown[]) : [])]
  const { cwd = '.' } = (rest.find((each) => Object(each).cwd) ?? {}) as { cwd?: unknown }
  const line = words.join(' ')
  const [, folder = '.'] = / -C (\S+)/.exec(line) ?? []
  if (ABOUT_HISTORY.test(line)) reportRead(path.resolve(String(cwd), folder), { isCommit: true })
  else reportUntracked(`another program, in ${name}`)
}

/** For the process that runs webpack, if that is the main one. Its other reads are webpack's to follow. */
export function observeCompilersPrograms(folder: string): void {
  observer.startRead = function startRead() {
    const frames = callersOf(startRead, 12)
    return (read, about) => {
      // An installed package changes only with an install, which the workspace's hash shows.
      const isInstalled = read.kind === 'file' && /(^|\/)node_modules\/(?!\.)/.test(read.url)
      if (about?.isWrite || isInstalled) return undefined
      const isDeclared = frames.some((frame) => DECLARES.test(originOf(frame).name)) || undefined
      return void appendOnce(folder, LINE.read, JSON.stringify({ ...read, isDeclared }))
    }
  }
  for (const name of ['exec', 'execFile', 'spawn'].flatMap((each) => [each, `${each}Sync`]))
    observeCalls(childProcess, name, noteProgram)
  observeCalls(process, 'dlopen', noteAddon)
  syncBuiltinESMExports()
}

/** Notes what loaders and plugins take in, in a process that the compiler has started. */
export function observeCompiler(): void {
  const folder = environment[COMPILER_CACHE_VARIABLE]
  if (!folder) return
  observeVariables((name) => appendOnce(folder, LINE.variable, name))
  observeFiles((name) => {
    if (!name.includes('node_modules/')) reportRead(path.resolve(name))
  })
  observeConnections()
  observeCompilersPrograms(folder)
}
