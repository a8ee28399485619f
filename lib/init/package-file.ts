import { applyEdits, modify } from 'jsonc-parser'
import { listAppFiles, segmentsOf } from '../checks/app-files.js'
import { readIfPossible } from '../disk/files.js'
import { isSafeName } from '../disk/names.js'
import { path } from '../disk/node.js'
import { decodeUserText, describeProblems, parseUserJson } from '../disk/user-json.js'
import { invalidArgument } from '../errors.js'
import { packageJson } from '../package-info.js'

/** What `package.json` needs besides this package. */
export interface Wanted {
  scripts: Record<string, string>
  dependencies: string[]
  devDependencies: string[]
}

/** From the folder's name. It also keeps projects apart in a shared Redis. */
export function packageName(): string {
  return (
    path
      .basename(process.cwd())
      .normalize('NFD')
      .replace(/\p{M}/gu, '')
      .toLowerCase()
      .match(/[a-z0-9]+/g)
      ?.join('-') ?? 'site'
  )
}

/** Adds the missing keys, and keeps every other byte of the file. Returns the new text, if any. */
export function completePackageJson(wanted: Wanted): string | undefined {
  const bytes = readIfPossible('package.json')
  const original = bytes
    ? decodeUserText(bytes)
    : `${JSON.stringify({ name: packageName(), private: true }, null, 2)}\n`
  const { value, problems } = parseUserJson(original)
  if (value === undefined)
    throw invalidArgument(
      `package.json is not JSON, so nothing was written:\n${describeProblems(problems, 'package.json', original)}`,
    )
  const present = value as Record<string, Record<string, string> | undefined>
  const versions = {
    ...packageJson.dependencies,
    ...packageJson.devDependencies,
    [packageJson.name]: `^${packageJson.version}`,
  }
  const lacks = (name: string): boolean =>
    !present.dependencies?.[name] && !present.devDependencies?.[name]
  const additions = [
    ...Object.entries(wanted.scripts)
      .filter(([name]) => !present.scripts?.[name])
      .map(([name, command]) => ['scripts', name, command]),
    ...[packageJson.name, ...wanted.dependencies]
      .filter(lacks)
      .map((name) => ['dependencies', name, versions[name]]),
    ...wanted.devDependencies
      .filter(lacks)
      .map((name) => ['devDependencies', name, versions[name]]),
  ] as [string, string, string][]
  const indent = /^[ \t]+/m.exec(original)?.[0] ?? '  '
  const formattingOptions = { insertSpaces: !indent.includes('\t'), tabSize: indent.length }
  const text = additions.reduce(
    (each, [group, name, entry]) =>
      applyEdits(each, modify(each, [group, name], entry, { formattingOptions })),
    original,
  )
  return additions.length > 0 ? text : undefined
}

/** A key for the first tenant, from the project's name. */
export function tenantKey(): string {
  const { value } = parseUserJson(
    decodeUserText(readIfPossible('package.json') ?? Buffer.from('{}')),
  )
  const names = [
    (value as { name?: unknown } | undefined)?.name,
    packageName(),
    'main',
    'main-site',
  ]
  // A route that starts with a tenant's key is taken to be inside that tenant.
  const routes = new Set(listAppFiles('.').map((file) => segmentsOf(file)[0]))
  return names
    .map((name) => String(name ?? '').replace(/^@.*\//, ''))
    .find((name) => isSafeName(name) && !routes.has(name))!
}
