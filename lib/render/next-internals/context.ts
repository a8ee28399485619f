import { AsyncLocalStorage } from 'node:async_hooks'
import { load } from './modules.js'

export interface WorkStore {
  page: string
  route: string
}

/** A page's rendering, a list, or a cached function's run. */
export interface WorkUnitStore {
  type: string
  rootParams?: Record<string, unknown>
  tags?: string[] | null
  stale?: number
  revalidate?: number
  expire?: number
  /** With Cache Components: counts the reads that a prerender waits for. */
  cacheSignal?: { beginRead(): void; endRead(): void } | null
}

interface Storages {
  work: AsyncLocalStorage<WorkStore>
  unit: AsyncLocalStorage<WorkUnitStore>
}

let loaded: Storages | null | undefined

/** Loading these before Next has set up `AsyncLocalStorage` would give them a fake one for good. */
export function storages(): Storages | null {
  if (!('AsyncLocalStorage' in globalThis)) return null
  if (loaded !== undefined) return loaded
  loaded = null
  try {
    const { workAsyncStorage: work } = load<{ workAsyncStorage?: Storages['work'] }>(
      'server/app-render/work-async-storage.external.js',
    )
    const { workUnitAsyncStorage: unit } = load<{ workUnitAsyncStorage?: Storages['unit'] }>(
      'server/app-render/work-unit-async-storage.external.js',
    )
    if (work && unit) loaded = { work, unit }
  } catch {
    // Callers treat this as a Next without them.
  }
  return loaded
}

/** In `generateStaticParams`: the route's pattern. */
export function currentRoute(): { route: string; isHandler: boolean } | undefined {
  const store = storages()?.work.getStore()
  return store?.route ? { route: store.route, isHandler: store.page.endsWith('/route') } : undefined
}

/** Gives the page being prerendered the tags and life that Next's own `fetch` would have. */
export function labelCurrentWork(tags: string[], life: { revalidate: number } | undefined): void {
  const unit = storages()?.unit.getStore()
  if (unit?.revalidate === undefined) return
  unit.tags = [...new Set([...(unit.tags ?? []), ...tags])]
  if (life && life.revalidate > 0)
    unit.revalidate = Math.min(unit.revalidate, Math.ceil(life.revalidate))
}

/** In `generateStaticParams`: runs `list` with these for `next/root-params`. */
export function withRootParams<T>(rootParams: Record<string, unknown>, list: () => T): T {
  const { unit } = storages() ?? {}
  const store = unit?.getStore()
  return store ? unit!.run({ ...store, rootParams }, list) : list()
}

/** Has Cache Components wait for `read` as for a cache of Next's own, and not see the clocks that it uses. */
export async function asCacheRead<T>(read: () => Promise<T>): Promise<T> {
  const { unit } = storages() ?? {}
  const signal = unit?.getStore()?.cacheSignal
  signal?.beginRead()
  try {
    return await (unit?.run(undefined as never, read) ?? read())
  } finally {
    signal?.endRead()
  }
}

/** Shows `listener` each page's store, before anything runs in it. Returns false if Next has none. */
export function onWorkStore<Store extends WorkStore>(listener: (store: Store) => void): boolean {
  // Next does the same as it starts, and a worker that lists pages is set up before that.
  Object.assign(globalThis, { AsyncLocalStorage })
  const { work } = storages() ?? {}
  if (!work) return false
  const shown = new WeakSet<object>()
  const run = work.run.bind(work)
  work.run = ((store: Store, ...rest: [() => unknown]) => {
    if (store && !shown.has(store) && shown.add(store)) listener(store)
    return run(store, ...rest)
  }) as typeof work.run
  return true
}
