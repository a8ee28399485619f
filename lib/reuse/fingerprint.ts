import type { FileHasher } from '../cache/file-hasher.js'
import { statIfPresent } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { packageJson } from '../package-info.js'
import { hashVariable } from '../render/variables.js'
import { nextVersion, type Settings } from '../site/settings.js'
import { readConfigIfPresent } from '../tenants/load.js'
import type { Fingerprint } from './state.js'

/** Takes the project's own path out of a text, so that another checkout gives the same. */
export function withoutRoot(text: string, root: string): string {
  const spellings = [root, JSON.stringify(root).slice(1, -1), encodeURIComponent(root)]
  // A short one, such as `/app`, is also a part of many other paths.
  const replace = (rest: string, spelling: string): string =>
    rest.replaceAll(spelling, (match, at: number) =>
      /\w/.test((rest[at - 1] ?? '') + (rest[at + match.length] ?? '')) ? match : '<root>',
    )
  return spellings.reduce(replace, text)
}

/** A pattern made with `path.join` has backslashes on Windows, which a glob takes for escapes. */
export const toGlob = (pattern: string, { sep } = path): string => pattern.split(sep).join('/')

async function inputFiles({ root, inputs }: Settings): Promise<string[]> {
  if (!inputs.files?.length) return []
  const { default: glob } = await import('fast-glob')
  const patterns = inputs.files
    .map((each) => toGlob(each))
    .map((pattern) =>
      statIfPresent(path.resolve(root, pattern))?.isDirectory()
        ? `${glob.escapePath(pattern)}/**`
        : pattern,
    )
  return glob(patterns, { cwd: root, dot: true })
}

/** All that every page depends on, apart from the compiled code. */
export async function fingerprintSettings(
  settings: Settings,
  hasher: FileHasher,
): Promise<Fingerprint> {
  const { root, inputs } = settings
  const { locale, timeZone } = new Intl.DateTimeFormat().resolvedOptions()
  return {
    'the Next version': nextVersion(root),
    'this package': packageJson.version,
    '"sources" in tenants.config.json': digest(
      JSON.stringify(readConfigIfPresent({ cwd: root })?.sources ?? {}),
    ),
    ...Object.fromEntries(
      Object.entries(settings.configText.forPages).map(([key, text]) => [
        `"${key}" in the Next config`,
        digest(withoutRoot(text, root)),
      ]),
    ),
    'a declared input': digest(
      hasher.hash(await inputFiles(settings)) + (inputs.env ?? []).map(hashVariable).join(),
    ),
    'the Node version': [process.version, process.platform, process.arch].join(),
    "Node's date and number formats": digest(
      [process.versions.icu, process.versions.tz, locale, timeZone].join(),
    ),
  }
}
