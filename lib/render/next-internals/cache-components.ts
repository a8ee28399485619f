import { AsyncLocalStorage } from 'node:async_hooks'
import { environment } from '../../process-state.js'
import { onWorkStore, storages, type WorkUnitStore } from './context.js'
import { intercept } from './modules.js'

// With Cache Components, Next prerenders what is ready at once, and leaves holes for a server to fill.
// A static site has no server. So its pages go through Next's other prerender, which waits for all
// data and refuses whatever needs a request.

/** Set by `withMultitenant`, for every process of a static build. */
export const CACHE_COMPONENTS_VARIABLE = 'MULTITENANT_CACHE_COMPONENTS'

export const hasCacheComponents = (): boolean => !!environment[CACHE_COMPONENTS_VARIABLE]

// For the export, a route's list and each of its paths: no shell for unknown params, and no hole.
export const wholeSite = (config: { experimental?: object }): object => ({
  ...config,
  ...{ cacheComponents: false, partialPrefetching: false },
  experimental: { ...config.experimental, ...(hasCacheComponents() && { ppr: false }) },
})
export const WHOLE_PAGES = { isRoutePPREnabled: false }
export const WHOLE_PAGE = { _isRoutePPREnabled: false, _runInstantValidation: false }

type Exports = Record<string, unknown>

/** For a route with `prefetch = 'partial'`, whose stages the router would ask a server for. */
export function withStaticHints(route: Exports): Exports {
  const { collectPrefetchHints: collect } = route
  if (typeof collect !== 'function') return route
  const value = (...args: unknown[]): unknown =>
    collect(...args.map((arg, index) => (index > 5 && arg === false) || arg))
  return Object.create(route, { collectPrefetchHints: { value } }) as Exports
}

/**
 * With Cache Components, a look at the request never returns. Here it throws, and an app that catches
 * that would go on as if there were none. Next checks this flag just before it throws.
 */
export function onRequestAccess(listener: () => void): boolean {
  return onWorkStore((store) => {
    let isStatic = false
    Object.defineProperty(store, 'dynamicShouldError', {
      get: () => (isStatic && listener(), isStatic),
      set: (value: boolean) => (isStatic = value),
    })
  })
}

type Handle = (request: unknown, context: { params?: Exports }) => Promise<Response>

type RouteModule = new (options: { userland: Exports | (() => Exports | Promise<Exports>) }) => {
  handle: Handle
  prerender?: Handle
  actionAsyncStorage: AsyncLocalStorage<{ isAppRoute?: boolean }>
}

const ROUTE_RUNTIME = /\/compiled\/next-server\/app-route[\w-]*\.runtime\.\w+\.js$/

/** What `export const dynamic = 'error'` would say, which Cache Components doesn't allow. */
function asStatic(exports: Exports): Exports
function asStatic(exports: Exports | Promise<Exports>): Exports | Promise<Exports>
function asStatic(exports: Exports | Promise<Exports>): Exports | Promise<Exports> {
  if (exports instanceof Promise) return exports.then(asStatic)
  return exports.GET ? { ...exports, dynamic: 'error' } : exports
}

/** Next's export takes only the Route Handlers that say that they are static. */
export function exportEveryHandler(): void {
  intercept<RouteModule>(
    ROUTE_RUNTIME,
    'AppRouteRouteModule',
    (Base) =>
      class extends Base {
        constructor({ userland, ...rest }: ConstructorParameters<RouteModule>[0]) {
          super({
            ...rest,
            userland:
              typeof userland === 'function' ? () => asStatic(userland()) : asStatic(userland),
          })
        }
      },
  )
}

/** Next has no `next/root-params` in a Route Handler. This gives it the handler's params. */
export function giveHandlersRootParams(): void {
  const current = new AsyncLocalStorage<Exports | undefined>()
  let isHooked = false
  function hook(actions: InstanceType<RouteModule>['actionAsyncStorage']): void {
    isHooked = true
    const { unit } = storages()!
    const [runUnit, runAction] = [unit.run.bind(unit), actions.run.bind(actions)]
    unit.run = ((store: WorkUnitStore | undefined, ...rest: [() => unknown]) => {
      const params = current.getStore()
      if (params && store && store.type !== 'cache') store.rootParams = params
      return runUnit(store!, ...rest)
    }) as typeof unit.run
    actions.run = ((store: object, ...rest: [() => unknown]) =>
      runAction({ ...store, isAppRoute: false }, ...rest)) as typeof actions.run
  }
  intercept<RouteModule>(ROUTE_RUNTIME, 'AppRouteRouteModule', (Base) => {
    class Module extends Base {}
    for (const name of ['handle', 'prerender']) {
      const method = Reflect.get(Base.prototype as object, name) as Handle | undefined
      if (!method) continue
      Reflect.set(Module.prototype, name, function (this: Module, ...args: Parameters<Handle>) {
        if (!isHooked) hook(this.actionAsyncStorage)
        return current.run(args[1].params, () => method.apply(this, args))
      })
    }
    return Module
  })
}
