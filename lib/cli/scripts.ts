import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readIfPossible } from '../disk/files.js'
import { MultitenantError } from '../errors.js'

// `npm run build` runs more than Next. An app whose author types `multitenant build` needs that too.

export type Hook = 'prebuild' | 'postbuild'

/** Before a build adds to it. */
const LAUNCHED_WITH = { ...process.env }

function scripts(): Record<string, string | undefined> {
  try {
    const text = readIfPossible('package.json')?.toString().trim() ?? '{}'
    return (JSON.parse(text) as { scripts?: Record<string, string> }).scripts ?? {}
  } catch {
    // Loading Next says what is wrong with the file.
    return {}
  }
}

/** The package manager is running the `build` script, a script that it names, or one of its hooks. */
function isInBuildScript(): boolean {
  const { npm_lifecycle_event: name = '' } = LAUNCHED_WITH
  const isStep =
    !!scripts()[name] &&
    !!scripts()
      .build?.split(/[\s&;]+/)
      .includes(name)
  return isStep || /^(pre|post)?build$/.test(name)
}

/** The app's hooks that nothing else will run. */
export const pendingHooks = (): Hook[] =>
  isInBuildScript() ? [] : (['prebuild', 'postbuild'] as const).filter((name) => scripts()[name])

export async function runHook(name: Hook, { json }: { json?: boolean }): Promise<void> {
  const manager = /^(pnpm|yarn|bun)\b/.exec(LAUNCHED_WITH.npm_config_user_agent ?? '')?.[0] ?? 'npm'
  const child = spawn(`${manager} run ${name}`, {
    shell: true,
    stdio: ['inherit', json ? 2 : 'inherit', 'inherit'],
    env: LAUNCHED_WITH,
  })
  const [code] = (await once(child, 'exit')) as [number | null]
  if (code !== 0)
    throw new MultitenantError(
      'MULTITENANT_BUILD_FAILED',
      `The "${name}" script failed; its output is above. Mend it, or pass --ignore-scripts.`,
    )
}

/** Warns if the `build` script has steps, variables or flags that this build lacks. */
export function checkBuildScript(nextFlags: string[]): string[] {
  const { build = '' } = scripts()
  const rest = build
    .replace(/\b(next|multitenant) build\b/, '')
    .split(/\s+/)
    .filter((word) => !/^(npx|--|--turbo(pack)?|)$/.test(word) && !nextFlags.includes(word))
  return rest.length === 0 || isInBuildScript()
    ? []
    : [
        'The "build" script in package.json does more than this build did, so the site may lack something. ' +
          'Write "multitenant build --" in it where it has "next build", and use "npm run build".',
      ]
}
