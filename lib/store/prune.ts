import { now } from '../clock.js'
import { BUNDLES, HEADS, IN_USE_MS, outdated, timeOf, toHeads } from './heads.js'
import { openObjects } from './objects.js'
import { Transfer } from './transfer.js'

/** Removes the heads that no build would start from, and then the bundles that no head names. Returns how many objects. */
export async function pruneStore(url: string, { dryRun = false }): Promise<number> {
  const objects = await openObjects(url)
  try {
    const time = now()
    const bundles = await objects.list(BUNDLES)
    const heads = toHeads(await objects.list(HEADS))
    const gone = new Set(outdated(heads, time))
    const transfer = new Transfer(objects, '')
    const used = new Set<string>()
    await Promise.all(
      heads
        .filter((head) => !gone.has(head))
        .map(async (head) => {
          const files = await transfer.listingOf(head)
          if (!files) gone.add(head)
          for (const [, bundle] of Object.values(files ?? {})) used.add(bundle)
        }),
    )
    const names = [
      ...[...gone].map(({ name }) => `${HEADS}/${name}`),
      ...bundles
        .filter((name) => !used.has(name) && time - timeOf(name) > IN_USE_MS)
        .map((name) => `${BUNDLES}/${name}`),
    ]
    if (!dryRun) await objects.remove(names)
    return names.length
  } finally {
    objects.close()
  }
}
