import fs from 'node:fs'
import path from 'node:path'
import { scratchFolder } from './project.js'

const PRELOAD = `const Real = Date
  const shift = Number(process.env.CLOCK_SHIFT)
  globalThis.Date = class Date extends Real {
    constructor(...args) { super(...(args.length > 0 ? args : [Real.now() + shift])) }
    static now() { return Real.now() + shift }
    static parse = Real.parse
    static UTC = Real.UTC
  }`

let file: string | undefined

/** The variables that make it this time, from now on, in every Node process of a build. */
export function clockAt(time: string | number) {
  if (!file) fs.writeFileSync((file = path.join(scratchFolder('clock'), 'clock.cjs')), PRELOAD)
  return {
    TZ: 'UTC',
    NODE_OPTIONS: `--require ${file}`,
    CLOCK_SHIFT: String(new Date(time).getTime() - Date.now()),
  }
}
