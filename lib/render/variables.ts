import os from 'node:os'
import { digest } from '../disk/hash.js'
import { environment } from '../process-state.js'

/** Next's own switches, and those by which libraries choose a proxy, colours or logging. */
export const NOT_CONTENT =
  /^(__NEXT|NEXT_(?!PUBLIC_)(RUNTIME|PHASE|DEBUG|OTEL|MANUAL|MINIMAL|RSPACK|TELEMETRY|CPU)|MULTITENANT_|UNDICI_|TURBOPACK|(NODE_(ENV|OPTIONS|DEBUG)|DEBUG|TERM|COLORTERM|(FORCE|NO)_COLOR|(npm_config_)?((https?|all|no)_?)?proxy)$)/i

/** What a shell, a package manager or Next adds, depending on how the build was started. */
const FROM_LAUNCHER =
  /^(_|npm_|pnpm_|PNPM_|NEXT_(?!PUBLIC_)|RUST_MIN_STACK$|IS_NEXT_WORKER$|(NODE|NODE_COMPILE_CACHE|COLOR|EDITOR|INIT_CWD|OLDPWD|SHLVL)$)/

/** Stands among the variables for the list of them. */
export const ALL_NAMES = 'list of process.env'

/** The functions of `node:os` that count as variables, each under the name `os.<name>()`. */
export const MACHINE_FACTS = 'hostname userInfo homedir networkInterfaces release version'.split(
  ' ',
)

function valueOf(name: string): unknown {
  if (name === ALL_NAMES)
    return Object.keys(environment)
      .filter((each) => !NOT_CONTENT.test(each) && !FROM_LAUNCHER.test(each))
      .sort()
  const [, fact] = /^os\.(\w+)\(\)$/.exec(name) ?? []
  try {
    return fact ? (Reflect.get(os, fact) as () => unknown)() : environment[name]
  } catch {
    // A container's user may have no name.
    return undefined
  }
}

/** The value itself may be a secret. */
export function hashVariable(name: string): string {
  return digest(JSON.stringify([name, valueOf(name) ?? null]))
}
