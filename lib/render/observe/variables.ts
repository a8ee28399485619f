import os from 'node:os'
import { environment } from '../../process-state.js'
import { ALL_NAMES, MACHINE_FACTS, NOT_CONTENT } from '../variables.js'
import { observeCalls } from './calls.js'
import { isObserving } from './report.js'
import { callersOf, isTools, originOfCall, type AnyFunction } from './stack.js'

/** They list the variables, or ask for the machine's name, only for their logs. */
const LOGGERS = /^(debug|pino|bunyan)$/

/** `report` hears of each variable that the app reads, and of each fact that it asks of the machine. */
export function observeVariables(report: (name: string) => void): void {
  const seen = new Set<string>()
  function add(name: string): void {
    seen.add(name)
    report(name)
  }
  function note(name: string | symbol, trap: AnyFunction): void {
    if (typeof name !== 'string' || seen.has(name)) return
    if (NOT_CONTENT.test(name)) seen.add(name)
    // Next's own code in the bundles reads these too.
    else if (/^NEXT_(DEPLOYMENT_ID$|PRIVATE_)/.test(name)) noteUnlessLogged(name, trap)
    // In a loader's process, Turbopack has put a proxy of its own around this one.
    else if (!isTools(callersOf(trap, 4)[process.env === proxy ? 0 : 1]?.file ?? '')) add(name)
  }
  function noteUnlessLogged(name: string, callee: AnyFunction): void {
    if (seen.has(name) || !isObserving()) return
    const origin = originOfCall(callee)
    if (origin.author !== 'tools' && !LOGGERS.test(origin.name)) add(name)
  }
  const traps = {
    get: (target, name): unknown => (note(name, traps.get), Reflect.get(target, name)),
    has: (target, name): boolean => (note(name, traps.has), Reflect.has(target, name)),
    ownKeys(target): (string | symbol)[] {
      noteUnlessLogged(ALL_NAMES, traps.ownKeys)
      return Reflect.ownKeys(target)
    },
    // Listing the names comes here for each of them, and has no need of their values.
    getOwnPropertyDescriptor(target, name): PropertyDescriptor | undefined {
      noteUnlessLogged(ALL_NAMES, traps.getOwnPropertyDescriptor)
      return Reflect.getOwnPropertyDescriptor(target, name)
    },
    set: (target, name, value): boolean => Reflect.set(target, name, value),
  } satisfies ProxyHandler<NodeJS.ProcessEnv>
  const proxy = (process.env = new Proxy(environment, traps))
  for (const name of MACHINE_FACTS)
    observeCalls(os, name, ({ callee }) => noteUnlessLogged(`os.${name}()`, callee))
}
