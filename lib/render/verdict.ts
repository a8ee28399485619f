/**
 * `own`: every page that needs the read makes it. `merged`: pages that need it at the same moment
 * share one. `memoized`: the result is kept, and any later page may use it.
 */
export type Verdict = 'own' | 'merged' | 'memoized'

/** Verdicts by `Seen.call`. */
export type Verdicts = Record<string, Verdict>

const RANK: Record<Verdict, number> = { own: 0, merged: 1, memoized: 2 }

export function stricterVerdict(a: Verdict | undefined, b: Verdict): Verdict {
  return a !== undefined && RANK[a] > RANK[b] ? a : b
}
