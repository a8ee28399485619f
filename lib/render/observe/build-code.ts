import childProcess from 'node:child_process'
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import threads from 'node:worker_threads'
import { MARKDOWN } from '../../disk/names.js'
import { processState } from '../../process-state.js'
import { observeCalls, type Note } from './calls.js'
import { originOfCall } from './stack.js'

/** What the config and its plugins do in the main process of `next build`. They may make files from content. */
export const buildCode = processState('build code', () => ({
  isObserved: false,
  mayReadMarkdown: false,
}))

const when =
  (isOfInterest: (first: string) => boolean): Note =>
  ({ args: [first], callee }) => {
    if (!buildCode.mayReadMarkdown && isOfInterest(String(first)))
      buildCode.mayReadMarkdown = originOfCall(callee).author !== 'tools'
  }

export function observeBuildCode(): void {
  if (buildCode.isObserved) return
  buildCode.isObserved = true
  const read = when((file) => MARKDOWN.test(file))
  const list = when((folder) => !folder.includes('node_modules'))
  for (const name of ['readFile', 'open', 'createReadStream', 'copyFile', 'cp', 'readdir', 'glob'])
    for (const [holder, key] of [
      [fs, name],
      [fs, `${name}Sync`],
      [fs.promises, name],
    ] as const)
      observeCalls(holder, key, /^(cp|readdir|glob)$/.test(name) ? list : read)
  const run = when((command) => !/^git( |$)/.test(command))
  for (const name of ['exec', 'execFile', 'spawn', 'fork'])
    for (const key of [name, `${name}Sync`]) observeCalls(childProcess, key, run)
  observeCalls(threads, 'Worker', run)
  syncBuiltinESMExports()
}
