import { orderPrerendering } from '../render/next-internals.js'

/** Neighbours stay together, so that few pages make a read that the app memoizes: see `siblingsOf`. */
const HAND = 50
/** Paths beyond which memory matters more than the time spent collecting garbage. */
const LARGE = 20_000

/** Reorders the items so that each of `shares` equal stretches holds a like part of the whole. */
function deal<T>(items: T[], shares: number): T[] {
  const piles = Array.from({ length: shares }, (): T[] => [])
  items.forEach((item, index) => piles[Math.floor(index / HAND) % shares]!.push(item))
  return piles.flat()
}

/**
 * Next lists paths route by route, so one worker may get all the cheap ones and then stand idle.
 * Afterwards it copies all their files at once, which V8 would let fill gigabytes with garbage.
 */
export function spreadWork(): void {
  orderPrerendering((paths, workers) => {
    if (paths.length > LARGE)
      process.getBuiltinModule('node:v8').setFlagsFromString('--heap-growing-percent=30')
    return deal(paths, workers)
  })
}
