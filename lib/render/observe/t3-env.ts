import { readIfPossible } from '../../disk/files.js'
import { callersOf, originOf, type AnyFunction, type Frame } from './stack.js'

// t3-env copies every variable, and keeps those of its schema. Were the copy to count, each CI run's
// own variables would render every page.

const PLAIN_PROXY = Proxy
/** With this option, the result need not have the schema's names. */
const OWN_SCHEMA = /[{,]\s*createFinalSchema\b/

const isT3 = (frame: Frame): boolean => originOf(frame).name.startsWith('@t3-oss/env-')

/** Where the app called t3-env, if that is who calls `callee`. */
function callOfT3(callee: AnyFunction): Frame | undefined {
  const frames = callersOf(callee, 6)
  return frames[0] && isT3(frames[0]) ? frames.find((frame) => !isT3(frame)) : undefined
}

/**
 * Returns false unless it is t3-env that lists the variables. It ends by putting a proxy around those
 * that it has `picked`. With `skipValidation` it doesn't, and keeps all.
 */
export function followT3Env(callee: AnyFunction, onEnd: (picked?: string[]) => void): boolean {
  const call = callOfT3(callee)
  if (!call || OWN_SCHEMA.test(readIfPossible(call.file)?.toString() ?? '')) return false
  let isOver = false
  function construct(target: ProxyConstructor, args: [object, object]): object {
    if (!isOver && JSON.stringify(callOfT3(construct)) === JSON.stringify(call)) {
      isOver = true
      onEnd(Object.keys(args[0]))
    }
    return Reflect.construct(target, args) as object
  }
  globalThis.Proxy = new PLAIN_PROXY(PLAIN_PROXY, { construct })
  queueMicrotask(() => {
    globalThis.Proxy = PLAIN_PROXY
    if (!isOver) onEnd()
  })
  return true
}
