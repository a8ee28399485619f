import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { succeeded, type Project } from '../../test/support/project.js'

export interface Measured {
  seconds: number
  /** The highest resident size that any one process reached. Linux only; elsewhere 0. */
  peakMb: number
  stdout: string
}

/** A figure in MB for the process, and each below it: its highest resident size, or its present one. */
export function sizesInTree(pid: number | string, figure: 'VmHWM' | 'VmRSS' = 'VmHWM'): number[] {
  try {
    const status = fs.readFileSync(`/proc/${pid}/status`, 'utf8')
    const own = Number(new RegExp(`${figure}:\\s+(\\d+)`).exec(status)?.[1] ?? 0) / 1024
    const children = fs
      .readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8')
      .split(' ')
      .filter(Boolean)
    return [own, ...children.flatMap((child) => sizesInTree(child, figure))]
  } catch {
    return []
  }
}

export async function measure(start: () => ReturnType<Project['start']>): Promise<Measured> {
  // The files of the step before would otherwise be flushed on this one's time.
  spawnSync('sync')
  const began = performance.now()
  const { child, done } = start()
  let peakMb = 0
  const sampler = setInterval(() => (peakMb = Math.max(peakMb, ...sizesInTree(child.pid!))), 100)
  const result = await done
  clearInterval(sampler)
  return { seconds: (performance.now() - began) / 1000, peakMb, stdout: succeeded(result).stdout }
}

export function median<T>(values: T[], by: (value: T) => number): T {
  return values.toSorted((a, b) => by(a) - by(b))[Math.floor(values.length / 2)]!
}

/** A figure, and whether it meets its target. */
export interface Verdict {
  what: string
  figure: string
  target: string
  isMet: boolean
}

export function atMost(what: string, value: number, limit: number, unit: string): Verdict {
  return {
    what,
    figure: value.toFixed(value < 100 ? 2 : 0) + unit,
    target: `at most ${limit}${unit}`,
    isMet: value <= limit,
  }
}

export function atLeast(what: string, value: number, limit: number, unit: string): Verdict {
  return {
    what,
    figure: value.toFixed(1) + unit,
    target: `at least ${limit}${unit}`,
    isMet: value >= limit,
  }
}
