import { ALL_CODE, observer, type Read } from '../../fetch/reads.js'
import { IMPORTED_JSON } from '../modules.js'
import { prove } from '../next-internals/proofs.js'
import { takeOverCachedCalls } from '../next-internals/use-cache.js'
import { newRecording, recording } from '../recording.js'
import { CachedFunctions, type CachedHooks } from './cached.js'
import { mayHaveUsed } from './ledger.js'
import { madeOf, opened } from './parts.js'

const TOO_MANY: Read = { kind: 'untracked', url: 'what other loaders may have kept' }

/** Has this process learn what cached functions and the loaders of `remember` read. */
export function followResults(hooks: CachedHooks): void {
  if (Object.keys(hooks.functions).length > 0)
    prove('results', takeOverCachedCalls(new CachedFunctions(hooks).resolve))
  observer.madeOf = madeOf
  observer.follow = async (load) => {
    const inner = { ...newRecording(recording.getStore()?.hold), isInner: true }
    const text = await recording.run(inner, load).finally(() => (inner.isOver = true))
    const own = [...inner.seen.values()]
    // A loader is not run again, to see whether it keeps what it made of that.
    for (const seen of own) if (seen.shape === IMPORTED_JSON) hooks.onStray(seen)
    const reads = [...own.map(({ read }) => read), ...(mayHaveUsed(own) ?? [TOO_MANY])]
    return { text, parts: [...opened(reads), { kind: 'code', url: ALL_CODE }] }
  }
}
