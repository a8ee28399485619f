import util from 'node:util'
import v8 from 'node:v8'
import threads from 'node:worker_threads'
import { asPlain, isPlainProxy, touchAll, withoutProxies } from '../../views/proxies.js'
import { observeCalls, type Call } from './calls.js'

/** For a call into native code. */
export function giveAsPlain({ args }: Pick<Call, 'args'>): void {
  args.forEach((value, index) => (args[index] = asPlain(value)))
}

/** Has the built-ins that could tell take our proxies for plain data. */
export function hideProxies(): void {
  for (const [holder, name] of [
    [globalThis, 'structuredClone'],
    [v8, 'serialize'],
    [threads.MessagePort.prototype, 'postMessage'],
    [threads.Worker.prototype, 'postMessage'],
    [threads.BroadcastChannel.prototype, 'postMessage'],
  ] as const) {
    const clone = Reflect.get(holder, name) as (...args: unknown[]) => unknown
    // Next clones much, and none of it has a proxy.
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
    if (touchAll(options?.workerData))
      args[1] = { ...options, workerData: withoutProxies(options!.workerData) }
  })
  for (const name of ['format', 'formatWithOptions']) observeCalls(util, name, giveAsPlain)
  // Its settings are on the function itself.
  const apply = (inspect: typeof util.inspect, self: unknown, args: unknown[]): unknown =>
    Reflect.apply(inspect, self, args.map(asPlain))
  util.inspect = new Proxy(util.inspect, { apply })
  observeCalls(util.types, 'isProxy', ({ args }) =>
    isPlainProxy(args[0]) ? () => false : undefined,
  )
}
