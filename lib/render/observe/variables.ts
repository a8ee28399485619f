import os from 'node:os'
import { environment } from '../../process-state.js'
import { plainProxy } from '../../views/proxies.js'
import { ALL_NAMES, MACHINE_FACTS, NOT_CONTENT } from '../variables.js'
import { observeCalls } from './calls.js'
import { isObserving } from './report.js'
import { callersOf, isTools, originOfCall, type AnyFunction } from './stack.js'
import { followT3Env } from './t3-env.js'

/** They list the variables, or ask for the machine's name, only for their logs. */
const LOGGERS = /^(debug|pino|bunyan)$/

/** `report` hears of each variable that the app reads, and of each fact that it asks of the machine. */
export function observeVariables(report: (name: string) => void): void {
  const seen = new Set<string>()
  /** The names that t3-env has listed, and is about to copy. */
  let copying = new Set<string | symbol>()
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
  function addPicked(names = [ALL_NAMES, ...Object.keys(environment)]): void {
    for (const name of names) if (!seen.has(name) && !NOT_CONTENT.test(name)) add(name)
  }
  const traps = {
    get(target, name): unknown {
      if (!copying.delete(name)) note(name, traps.get)
      return Reflect.get(target, name)
    },
    has: (target, name): boolean => (note(name, traps.has), Reflect.has(target, name)),
    ownKeys(target): (string | symbol)[] {
      const names = Reflect.ownKeys(target)
      if (followT3Env(traps.ownKeys, addPicked)) copying = new Set(names)
      else noteUnlessLogged(ALL_NAMES, traps.ownKeys)
      return names
    },
    // Listing the names comes here for each of them, and has no need of their values.
    getOwnPropertyDescriptor(target, name): PropertyDescriptor | undefined {
      if (!copying.has(name)) noteUnlessLogged(ALL_NAMES, traps.getOwnPropertyDescriptor)
      return Reflect.getOwnPropertyDescriptor(target, name)
    },
    set: (target, name, value): boolean => Reflect.set(target, name, value),
  } satisfies ProxyHandler<NodeJS.ProcessEnv>
  const proxy = (process.env = plainProxy(environment, traps, addPicked))
  for (const name of MACHINE_FACTS)
    observeCalls(os, name, ({ callee }) => noteUnlessLogged(`os.${name}()`, callee))
}
