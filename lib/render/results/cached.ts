import { isCachedResult } from '../../cache/entry.js'
import { withLock } from '../../cache/lock.js'
import type { Lookup } from '../../cache/lookup.js'
import { joinShared } from '../../cache/shared/join.js'
import { openStore } from '../../cache/store.js'
import { sha256 } from '../../disk/hash.js'
import { isSafeName } from '../../disk/names.js'
import { NO_LOCALE } from '../../fetch/cached-fetch.js'
import {
  BUILD_OUTPUT,
  codeName,
  isExactTime,
  isUnfollowed,
  observer,
  startRead,
  type Read,
} from '../../fetch/reads.js'
import { tally } from '../../fetch/stored.js'
import { secretVariables } from '../../http/secrets.js'
import { paramsInRender } from '../../site/params.js'
import { prove } from '../next-internals/proofs.js'
import type { CachedCall, Outcome } from '../next-internals/use-cache.js'
import { earliest } from '../observe/time-spans.js'
import {
  addTo,
  dateRead,
  newRecording,
  recording,
  type Recording,
  type Seen,
} from '../recording.js'
import { repeat } from '../repeat.js'
import { stricterVerdict, type Verdicts } from '../verdict.js'
import { findKept, keep, narrow, type Kept } from './kept.js'
import { learn, mayHaveUsed, onCleared, verdictOn } from './ledger.js'
import { opened } from './parts.js'
import { inTurn } from './turns.js'
import { usesSoFar } from './uses.js'

/** A cached function of the compiled app. */
export interface CachedFunction {
  /** Its file, and its name if that is known. */
  name: string
  /** Of its code, with all that it imports, and of what else every page depends on. */
  hash: string
}

export interface CachedHooks {
  functions: Record<string, CachedFunction>
  /** Hears of a read that any page may have used. `isProven` if a function was seen to keep it. */
  onStray(seen: Seen, isProven?: boolean): void
  /** The process may now hold data that no read shows. */
  onUnfollowed?(): void
}

/** After an outage the next build must try again, a write must be made again, and only a page can rest on `.next`. */
const isPassing = ({ read, isWrite }: Seen): boolean =>
  !!isWrite ||
  (read.kind === 'untracked' && read.url.startsWith('a failed ')) ||
  (read.kind === 'code' && read.url === BUILD_OUTPUT)

/** Any argument may be a secret, so this shows only those that are in the page's own path. */
function describe({ name }: CachedFunction, { args }: CachedCall, rootParams: unknown[]): string {
  const params = Object.values(paramsInRender.current?.() ?? {})
    .flat()
    .join('/')
  const texts = args.match(/(?<=[[,:]")[^"\\]{2,100}(?="[,\]}])/g) ?? []
  const shown = texts.filter((text) => params.includes(text))
  return `cached:${name}(${[...new Set([...rootParams, ...shown])].join(', ')})`
}

/** A remembered value's entry lasts for one build, so its parts stand in for it. */
const allOf = (own: Seen[], others: Read[]): Read[] =>
  opened([...own.map(({ read }) => read), ...others], (result) => !isCachedResult(result))

/** The function's code covers the chunks that it imported, and its life all that can't be followed. */
function toParts({ id }: CachedCall, own: Seen[], others: Read[]): Read[] {
  const reads = allOf(own, others)
  const nextDate = reads.some(isExactTime)
    ? earliest(own.flatMap(({ dates }) => dates()))
    : Infinity
  return [
    ...reads.filter((read) => !isUnfollowed(read) && read.kind !== 'code'),
    { kind: 'code', url: codeName(id) },
    ...(nextDate < Infinity ? [dateRead(nextDate)] : []),
  ]
}

/** Answers the calls of cached functions from the cache, and fills it. */
export class CachedFunctions {
  /** By ID: how many of the root params, from the first, the function was last seen to depend on. */
  private readonly depths = new Map<string, number>()
  private readonly pendingRepeats = new Set<Promise<unknown>>()
  private readonly queues = new Map<string, Promise<void>>()
  private readonly hooks: CachedHooks

  constructor(hooks: CachedHooks) {
    this.hooks = hooks
  }

  private lookupOf(call: CachedCall, depth: number): Lookup {
    const known = this.hooks.functions[call.id]!
    const params = Object.entries(call.rootParams).slice(0, depth)
    const { locale } = Object.fromEntries(params)
    const { tenant } = call.rootParams
    return {
      store: openStore(),
      key: sha256(JSON.stringify(['cached', known.hash, call.args, params])),
      url: describe(
        known,
        call,
        params.map(([, value]) => value),
      ),
      locale: typeof locale === 'string' && isSafeName(locale) ? locale : NO_LOCALE,
      tenant: typeof tenant === 'string' ? tenant : undefined,
    }
  }

  /** A result that read no root param serves every tenant. */
  private async find(call: CachedCall): Promise<Kept | undefined> {
    const most = Object.keys(call.rootParams).length
    for (const depth of new Set([
      Math.min(this.depths.get(call.id) ?? 0, most),
      ...Array(most + 1).keys(),
    ])) {
      const kept = await findKept(this.lookupOf(call, depth))
      if (!kept) continue
      this.depths.set(call.id, depth)
      return kept
    }
    return undefined
  }

  /** Finds out, as for a page, whether the function keeps what it reads. */
  private async judge(
    first: Recording,
    run: (each: Recording) => Promise<unknown>,
  ): Promise<Verdicts> {
    const reads = [...first.seen.values()]
    if (reads.some(({ hasEffects }) => hasEffects)) return {}
    // Their verdicts may spare this one's repeats, and clear reads on which it would otherwise rest.
    while (this.pendingRepeats.size > 0) await Promise.allSettled(this.pendingRepeats)
    if (reads.some(({ call }) => !verdictOn(call))) {
      const judging = repeat(first, run, true).then(({ verdicts, recordings }) => {
        const found: Verdicts = {}
        for (const [{ call }, verdict] of verdicts)
          found[call] = stricterVerdict(found[call], verdict)
        learn(found)
        reads.push(...recordings.flatMap(({ seen }) => [...seen.values()]))
      })
      this.pendingRepeats.add(judging)
      await judging.finally(() => this.pendingRepeats.delete(judging))
    }
    const verdicts: Verdicts = {}
    for (const seen of reads) {
      const verdict = verdictOn(seen.call)
      if (verdict) verdicts[seen.call] = verdict
      if (verdict && verdict !== 'own') this.hooks.onStray(seen, verdict === 'memoized')
    }
    return verdicts
  }

  private async make(call: CachedCall, mayStore: boolean): Promise<Kept | Outcome> {
    const caller = recording.getStore()
    async function run(each: Recording): Promise<Outcome> {
      Object.assign(each, { isInner: true, time: caller?.time })
      return call.run((start) => recording.run(each, start)).finally(() => (each.isOver = true))
    }
    const first = newRecording(caller?.hold)
    const outcome = await run(first)
    const own = [...first.seen.values()]
    const passOn = (): Outcome => {
      for (const seen of own) if (!addTo(caller, seen)) this.hooks.onStray(seen)
      return outcome
    }
    const hasSecret = secretVariables().some(([, secret]) => outcome.bytes.includes(secret))
    // In another route, a root param that this one lacks has a value.
    const lacksParam = outcome.params.some((name) => !(name in call.rootParams))
    if (!mayStore || outcome.hasFailed || hasSecret || lacksParam || own.some(isPassing))
      return passOn()

    const verdicts = await this.judge(first, run)
    const isBlind = own.some(({ read }) => read.kind === 'untracked')
    const others = mayHaveUsed(own) ?? (isBlind ? [] : undefined)
    if (!others) return passOn()
    if (isBlind) this.hooks.onUnfollowed?.()
    const depth =
      Object.keys(call.rootParams).findLastIndex((name) => outcome.params.includes(name)) + 1
    this.depths.set(call.id, depth)
    const { revalidate, expire } = outcome
    const isTimed = allOf(own, others).some(isUnfollowed)
    const lookup = {
      ...this.lookupOf(call, depth),
      life: isTimed ? { revalidate, expire } : undefined,
    }
    const kept = keep(lookup, outcome, {
      parts: toParts(call, own, others),
      verdicts,
      uses: usesSoFar(),
    })
    onCleared(others, (left) => narrow(lookup, kept, toParts(call, own, left)))
    return kept
  }

  private async obtain(call: CachedCall): Promise<{ result: Kept | Outcome; isHit: boolean }> {
    if (!prove('results', call.id in this.hooks.functions))
      return { result: await this.make(call, false), isHit: false }
    await joinShared(openStore())
    const orMake = async (mayStore: boolean): ReturnType<CachedFunctions['obtain']> => {
      const kept = await this.find(call)
      return { result: kept ?? (await this.make(call, mayStore)), isHit: !!kept }
    }
    // A trial's clock is not the real one.
    if (observer.isRepeating?.()) return orMake(false)
    const kept = await this.find(call)
    if (kept) return { result: kept, isHit: true }
    const { store, key } = this.lookupOf(call, this.depths.get(call.id) ?? 0)
    // Those in this process need not poll the lock.
    const turn = (this.queues.get(key) ?? Promise.resolve()).then(() =>
      withLock(store.folder, key, () => orMake(true)),
    )
    const ended: Promise<void> = turn
      .catch(() => {})
      .then(() => void (this.queues.get(key) === ended && this.queues.delete(key)))
    this.queues.set(key, ended)
    return turn
  }

  readonly resolve = (call: CachedCall): Promise<Outcome> => {
    const record = startRead()
    const work = async (): Promise<Outcome> => {
      const { result, isHit } = await this.obtain(call)
      if (!('read' in result)) return result
      const { read, entry, outcome } = result
      tally({ ...read, store: openStore() }, { entry, isHit })
      await record?.(read, { shape: codeName(call.id), text: () => entry.text })
      return outcome
    }
    return inTurn(recording.getStore() ?? call, work())
  }
}
