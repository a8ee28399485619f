import v8 from 'node:v8'
import threads from 'node:worker_threads'
import { observeCalls } from './calls.js'

// V8 refuses to clone a proxy. The app gets proxies of ours where plain Next has plain data.

const proxies = new WeakMap<object, (() => void) | undefined>()

export function cloneableProxy<T extends object>(
  target: T,
  handler: ProxyHandler<T>,
  onClone?: () => void,
): T {
  const proxy = new Proxy(target, handler)
  proxies.set(proxy, onClone)
  return proxy
}

const isData = (value: unknown): value is object =>
  typeof value === 'object' &&
  value !== null &&
  (proxies.has(value) ||
    [null, Object.prototype, Array.prototype].includes(Object.getPrototypeOf(value) as object))

function withoutProxies(value: unknown, copies = new Map<unknown, object>()): unknown {
  if (copies.has(value) || !isData(value)) return copies.get(value) ?? value
  const copy = Array.isArray(value) ? [] : {}
  copies.set(value, copy)
  proxies.get(value)?.()
  for (const [key, member] of Object.entries(value))
    Reflect.set(copy, key, withoutProxies(member, copies))
  return copy
}

export function letCloneProxies(): void {
  for (const [holder, name] of [
    [globalThis, 'structuredClone'],
    [v8, 'serialize'],
    [threads.MessagePort.prototype, 'postMessage'],
    [threads.Worker.prototype, 'postMessage'],
  ] as const) {
    const clone = Reflect.get(holder, name) as (...args: unknown[]) => unknown
    Reflect.set(holder, name, function (this: unknown, ...args: unknown[]): unknown {
      try {
        return clone.apply(this, args)
      } catch (error) {
        if (!/could not be cloned/.test(String(error))) throw error
        return clone.call(this, withoutProxies(args[0]), ...args.slice(1))
      }
    })
  }
  observeCalls(threads, 'Worker', ({ args }) => {
    const options = args[1] as threads.WorkerOptions | undefined
    if (options?.workerData)
      args[1] = { ...options, workerData: withoutProxies(options.workerData) }
  })
}
