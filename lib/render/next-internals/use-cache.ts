import { onWorkStore, storages, type WorkStore, type WorkUnitStore } from './context.js'
import { textOf } from './modules.js'

// Next hands a cache handler only keys and finished entries, which don't show what a function read.
// So its handlers keep nothing here, and the one place where it runs a cached function is ours.

/** What a cached function gave. */
export interface Outcome {
  /** As a React payload. */
  bytes: Buffer
  /** Its `cacheLife`, in seconds. */
  stale: number
  revalidate: number
  expire: number
  tags: string[]
  /** The root params that it read. */
  params: string[]
  /** It threw, which the payload tells the caller. */
  hasFailed?: boolean
}

/** One call of a function or component with `"use cache"`. */
export interface CachedCall {
  id: string
  /** As Next has encoded them. */
  args: string
  rootParams: Record<string, unknown>
  /** Next leaves the caller's async context. `enter` gives the function another. */
  run(enter: <T>(start: () => T) => T): Promise<Outcome>
}

interface Caller extends WorkUnitStore {
  readRootParamNames?: Set<string>
}

interface Generated {
  type: 'cached'
  stream: ReadableStream<Uint8Array>
  pendingCacheResult: Promise<{
    entry: Pick<Outcome, 'stale' | 'revalidate' | 'expire' | 'tags'> & { value: ReadableStream }
    readRootParamNames?: Set<string>
  }>
}

type Arguments = [
  store: WorkStore,
  context: { outerWorkUnitStore: Caller },
  manifest: unknown,
  key: string | FormData,
]

type Snapshot = (generate: (...args: Arguments) => unknown, ...args: Arguments) => unknown

const LANDMARKS = [
  'runInCleanSnapshot(generateCacheEntryWithRestoredWorkStore, workStore, cacheContext, clientReferenceManifest, encodedArguments,',
  'workStore.buildId',
  'pendingCacheResult',
  'readRootParamNames',
]

const EMPTY_HANDLER = {
  get: async () => undefined,
  set: async () => {},
  refreshTags: async () => {},
  getExpiration: async () => 0,
  updateTags: async () => {},
}

/** The config's own handlers too: what they hold from a server or an earlier build may be stale. */
function emptyHandlers(): void {
  const handlers = Object.assign(new Map(), { get: () => EMPTY_HANDLER, set: () => handlers })
  Reflect.set(globalThis, Symbol.for('@next/cache-handlers-map'), handlers)
  Reflect.set(globalThis, Symbol.for('@next/cache-handlers-set'), new Set())
}

/** Takes the build ID's place in a key. Next joins calls with equal keys, which would hide all but one. */
const MARK = /multitenant-caller-\d+/
/** It stands before the arguments: first in the key, or in Next 16.2 after the build ID. */
const FUNCTION_ID = /(?<=")[0-9a-f]{40,}(?=")/

async function textOfKey(key: string | FormData): Promise<string> {
  if (typeof key === 'string') return key
  const parts = [...key].map(async ([name, value]) => [
    name,
    typeof value === 'string'
      ? value
      : [value.name, value.type, Buffer.from(await value.arrayBuffer()).toString('base64')],
  ])
  // The root's part has the function's ID, and comes first.
  return (
    String(key.get('0')) +
    JSON.stringify((await Promise.all(parts)).filter(([name]) => name !== '0'))
  )
}

async function bytesOf(stream: ReadableStream<Uint8Array>): Promise<Buffer> {
  const [reader, chunks] = [stream.getReader(), new Array<Uint8Array>()]
  for (let next; !(next = await reader.read()).done;) chunks.push(next.value)
  return Buffer.concat(chunks)
}

async function toOutcome({ stream, pendingCacheResult }: Generated): Promise<Outcome> {
  const bytes = await bytesOf(stream)
  const { entry, readRootParamNames = [] } = await pendingCacheResult
  const { stale, revalidate, expire, tags } = entry
  const hasFailed = await bytesOf(entry.value).then(
    () => undefined,
    () => true,
  )
  return { bytes, stale, revalidate, expire, tags, params: [...readRootParamNames], hasFailed }
}

/** Gives the outcome to its caller, as Next would. Only a page keeps its own life, since a short one would make it dynamic. */
function deliver({ bytes, params, ...life }: Outcome, caller: Caller): Generated {
  caller.stale &&= Math.min(caller.stale, life.stale)
  if (caller.type === 'cache') {
    caller.tags = [...new Set([...(caller.tags ?? []), ...life.tags])]
    caller.revalidate = Math.min(caller.revalidate!, life.revalidate)
    caller.expire = Math.min(caller.expire!, life.expire)
    for (const name of params) caller.readRootParamNames!.add(name)
  }
  const stream = new ReadableStream<Uint8Array>({
    start(controller) {
      // React makes typed arrays that share these bytes, and the app may change those.
      controller.enqueue(new Uint8Array(bytes))
      controller.close()
    },
  })
  const entry = { ...life, value: stream }
  const pendingCacheResult = Promise.resolve({ entry, readRootParamNames: new Set(params) })
  return { type: 'cached', stream, pendingCacheResult }
}

/** Has `resolve` answer each call of a cached function. Returns false if Next must run them all itself. */
export function takeOverCachedCalls(resolve: (call: CachedCall) => Promise<Outcome>): boolean {
  emptyHandlers()
  const text = textOf('server/use-cache/use-cache-wrapper.js')
  if (!LANDMARKS.every((landmark) => text.includes(landmark))) return false
  const marks = new WeakMap<object, string>()
  let count = 0
  function markOfCaller(this: WorkStore): string {
    const caller = storages()!.unit.getStore() ?? this
    if (!marks.has(caller)) marks.set(caller, `multitenant-caller-${count++}`)
    return marks.get(caller)!
  }
  const around =
    (snapshot: Snapshot): Snapshot =>
    async (generate, store, context, manifest, key, ...rest) => {
      const whole = await textOfKey(key)
      if (!MARK.test(whole)) return snapshot(generate, store, context, manifest, key, ...rest)
      const caller = context.outerWorkUnitStore
      const outcome = await resolve({
        id: FUNCTION_ID.exec(whole)?.[0] ?? '',
        args: whole.replace(MARK, ''),
        rootParams: caller.rootParams ?? {},
        async run(enter) {
          // Next would pass the life and tags on to the caller, which is left to `deliver`.
          const outerWorkUnitStore = {
            ...caller,
            tags: null,
            readRootParamNames: new Set<string>(),
          }
          const args: Arguments = [
            store,
            { ...context, outerWorkUnitStore },
            manifest,
            key,
            ...rest,
          ]
          return toOutcome(
            (await snapshot(() => enter(() => generate(...args)), ...args)) as Generated,
          )
        },
      })
      return deliver(outcome, caller)
    }
  return onWorkStore((store: WorkStore & { runInCleanSnapshot: Snapshot }) => {
    store.runInCleanSnapshot = around(store.runInCleanSnapshot)
    // Only the keys of cached functions are made of these.
    Object.assign(store, { durableUseCacheEntries: false, deploymentId: '' })
    Object.defineProperty(store, 'buildId', { get: markOfCaller })
  })
}
