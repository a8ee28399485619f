import { environment } from '../../process-state.js'
import { callerOf, isCalledByApp, originOf, type AnyFunction } from './stack.js'

/** Next's own switches, and those by which libraries choose a proxy, colours or logging. */
const NOT_CONTENT =
  /^(__NEXT|NEXT_(?!PUBLIC_)(RUNTIME|PHASE|DEBUG|OTEL|MANUAL|MINIMAL|RSPACK|TELEMETRY|CPU)|MULTITENANT_|UNDICI_|TURBOPACK|(NODE_(ENV|OPTIONS|DEBUG)|DEBUG|TERM|COLORTERM|(FORCE|NO)_COLOR|(npm_config_)?((https?|all|no)_?)?proxy)$)/i

export function observeVariables(report: (name: string) => void): void {
  const seen = new Set<string>()
  function note(name: string | symbol, trap: AnyFunction): void {
    if (typeof name !== 'string' || seen.has(name)) return
    if (NOT_CONTENT.test(name)) seen.add(name)
    // Next's own code in the bundles reads these too.
    else if (
      /^NEXT_(DEPLOYMENT_ID$|PRIVATE_)/.test(name)
        ? originOf(callerOf(trap)).author !== 'tools'
        : isCalledByApp(trap)
    ) {
      seen.add(name)
      report(name)
    }
  }
  function get(target: NodeJS.ProcessEnv, name: string | symbol): unknown {
    note(name, get)
    return Reflect.get(target, name)
  }
  function has(target: NodeJS.ProcessEnv, name: string | symbol): boolean {
    note(name, has)
    return Reflect.has(target, name)
  }
  process.env = new Proxy(environment, {
    get,
    has,
    set: (target, name, value) => Reflect.set(target, name, value),
  })
}
