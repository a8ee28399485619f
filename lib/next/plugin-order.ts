import type { NextConfig } from 'next'
import { invalidArgument, type MultitenantError } from '../errors.js'

// Next takes the wrapped config as a function. A plugin that treats it as an object would lose all of it.

function wrongOrder(what: string): MultitenantError {
  return invalidArgument(
    `A plugin ${what} the result of withMultitenant, so no site would be built. In the Next config, make withMultitenant the outermost call: withMultitenant(withPlugin(config)).`,
  )
}

/** Gives the same function, but throws at an attempt to copy it or to add keys to it. */
export function refusingCopies<Config extends object>(config: Config): Config {
  return new Proxy(config, {
    ownKeys() {
      throw wrongOrder('copies')
    },
    defineProperty() {
      throw wrongOrder('changes')
    },
  })
}

/** A plugin may also call the function. These keys must reach Next as they left it. */
const FIXED = ['output', 'distDir', 'basePath', 'trailingSlash'] as const

export function checkUnchanged(ours: NextConfig, final: NextConfig): void {
  const key = FIXED.find((each) => (ours[each] || undefined) !== (final[each] || undefined))
  if (key) throw wrongOrder(`changes "${key}" in`)
}

/** Call it before the first `await`. It errs towards yes, which costs only a wider hash of the config. */
export function isCalledByPlugin(): boolean {
  const caller = new Error().stack?.split('\n')[3] ?? ''
  return !/\bnormalizeConfig\b.*config-shared\./.test(caller)
}

export const lostHooks = (): MultitenantError => wrongOrder('replaces the hooks in')
