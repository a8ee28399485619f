import fs from 'node:fs'
import path from 'node:path'
import { describe, it } from 'vitest'
import { REPO } from './project.js'

const postgres = fs.existsSync('/usr/lib/postgresql')
  ? fs.readdirSync('/usr/lib/postgresql').map((version) => `/usr/lib/postgresql/${version}/bin`)
  : []

export function findProgram(...names: string[]) {
  const folders = [...(process.env.PATH ?? '').split(path.delimiter), '/usr/sbin', ...postgres]
  return names
    .flatMap((name) => folders.map((folder) => path.join(folder, name)))
    .find((file) => fs.existsSync(file))
}

function skipped(title: string, why: string) {
  console.warn(`Skipped "${title}": ${why}.`)
  describe(title, () => it.skip(`skipped: ${why}`, () => {}))
}

/** Tests that need a program. Without it they say that they skipped; in CI they fail. */
export function describeWith(program: string, title: string, tests: (file: string) => void) {
  const file =
    program === `node${parseInt(process.versions.node)}`
      ? process.execPath
      : findProgram(
          program,
          ...(program === 'chromium' ? ['chromium-browser', 'google-chrome'] : []),
        )
  if (file) return describe(title, () => tests(file))
  if (process.env.CI !== 'true') return skipped(title, `${program} is not installed`)
  describe(title, () =>
    it(`needs ${program}`, () => {
      throw new Error(`${program} is not installed. .ci/run installs it.`)
    }),
  )
}

export const SHARED = path.join(REPO, '../shared/contentful')

export function describeWithSharedData(title: string, tests: () => void) {
  if (fs.existsSync(SHARED)) describe(title, tests)
  else skipped(title, '../shared is absent')
}

export const readShared = (name: string) =>
  JSON.parse(fs.readFileSync(path.join(SHARED, name), 'utf8'))
