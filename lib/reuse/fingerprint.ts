import { statIfPresent } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { packageJson } from '../package-info.js'
import { environment } from '../process-state.js'
import { nextVersion, type Settings } from '../site/settings.js'
import { readConfigIfPresent } from '../tenants/load.js'
import type { FileHasher } from './workspace.js'
import type { Fingerprint } from './state.js'

/** The value itself may be a secret. */
export function hashVariable(name: string): string {
  return digest(JSON.stringify([name, environment[name] ?? null]))
}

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

async function inputFiles({ root, inputs }: Settings): Promise<string[]> {
  if (!inputs.files?.length) return []
  const { default: glob } = await import('fast-glob')
  const patterns = inputs.files.flatMap((pattern) =>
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
    'the Next config': digest(withoutRoot(settings.configText.forPages, root)),
    'a declared input': digest(
      hasher.hash(await inputFiles(settings)) + (inputs.env ?? []).map(hashVariable).join(),
    ),
    "Node's date and number formats": digest(
      [process.versions.icu, process.versions.tz, locale, timeZone].join(),
    ),
  }
}

/** Adds to a hash of the sources what else decides the compiler's output, or a site's manifest. */
export function withConfig(
  sources: string,
  settings: Settings,
  ownBuildId: string | undefined,
): string {
  return digest(
    JSON.stringify([sources, withoutRoot(settings.configText.whole, settings.root), ownBuildId]),
  )
}
