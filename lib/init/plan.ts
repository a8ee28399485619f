import { statIfPresent, writeAtomic } from '../disk/files.js'
import { path } from '../disk/node.js'
import { packageJson } from '../package-info.js'
import { completePackageJson, type Wanted } from './package-file.js'

export const SCHEMA_PATH = `./node_modules/${packageJson.name}/schema.json`

/** What one kind of `init` adds to a folder. */
export interface Plan extends Wanted {
  files: { name: string; content: Buffer | string }[]
  /** What is left for the user, given the files that were there already. */
  steps(kept: string[]): string[]
}

/** A file of the same job, in any language, stands in for one. */
function existing(name: string): string | undefined {
  const endings = /\.(tsx?|mjs)$/.test(name) ? ['js', 'jsx', 'mjs', 'ts', 'tsx', 'mts'] : []
  return [name, ...endings.map((ending) => name.replace(/\w+$/, ending))].find((each) =>
    statIfPresent(each, { followLinks: false }),
  )
}

/** Writes what is missing, and overwrites nothing. */
export function carryOut(plan: Plan): { created: string[]; kept: string[]; hasAdded: boolean } {
  const completed = completePackageJson(plan)
  const created: string[] = []
  const kept: string[] = []
  for (const { name, content } of plan.files) {
    const there = existing(name)
    if (there) kept.push(there)
    else {
      writeAtomic(path.resolve(name), content)
      created.push(name)
    }
  }
  if (completed) writeAtomic(path.resolve('package.json'), completed)
  return { created, kept, hasAdded: completed !== undefined }
}
