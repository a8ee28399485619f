import { promisify } from 'node:util'
import type { AnyFunction } from './stack.js'

export interface Call {
  /** What the function will get. They may be changed. */
  args: unknown[]
  self: unknown
  /** The stand-in, to find the caller by. */
  callee: AnyFunction
}

/** Hears of a call before it is made. If it returns a function, the result goes through that. */
export type Note = (call: Call) => ((result: unknown) => unknown) | undefined | void

type Callable = (...args: unknown[]) => unknown

function observedClass(original: Callable, note: Note): Callable {
  function apply(target: Callable, self: unknown, args: unknown[]): unknown {
    const change = note({ args, self, callee: apply })
    const result = Reflect.apply(target, self, args)
    return change ? change(result) : result
  }
  function construct(target: Callable, args: unknown[], subclass: unknown): object {
    const change = note({ args, self: undefined, callee: construct })
    const made = Reflect.construct(target, args, (subclass === proxy ? target : subclass) as never)
    return (change ? change(made) : made) as object
  }
  const proxy: Callable = new Proxy(original, { apply, construct })
  return proxy
}

function observedFunction(original: Callable, note: Note): Callable {
  function observed(this: unknown, ...args: unknown[]): unknown {
    const change = note({ args, self: this, callee: observed })
    const result = original.apply(this, args)
    return change ? change(result) : result
  }
  for (const key of [...Object.keys(original), ...Object.getOwnPropertySymbols(original)]) {
    const member: unknown = Reflect.get(original, key)
    // These two are other forms of the same call, which don't pass through it.
    const isTwin = (key === promisify.custom || key === 'native') && typeof member === 'function'
    const twin = (): Callable =>
      member === original ? observed : observedFunction(member as Callable, note)
    Reflect.set(observed, key, isTwin ? twin() : member)
  }
  return observed
}

/** Puts a stand-in in the place of a function or class. Returns false if that is not allowed. */
export function observeCalls(holder: object, name: string, note: Note): boolean {
  const original: unknown = Reflect.get(holder, name)
  if (typeof original !== 'function') return true
  const value = (/^[A-Z]/.test(name) ? observedClass : observedFunction)(original as Callable, note)
  return Reflect.set(holder, name, value) || Reflect.defineProperty(holder, name, { value })
}

/** For a `Note`: passes the result through `change`, be it returned, promised or given to a callback. */
export function onResult(args: unknown[], change: (result: unknown) => unknown): ReturnType<Note> {
  const callback = args.at(-1)
  if (typeof callback !== 'function')
    return (result) => (result instanceof Promise ? result.then(change) : change(result))
  args[args.length - 1] = (error: unknown, result: unknown): unknown =>
    error ? callback(error) : callback(error, change(result))
  return undefined
}
