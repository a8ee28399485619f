import { setTimeout as sleep } from 'node:timers/promises'
import { en, link, type FakeSpace } from '../../test/support/contentful.js'
import type { Origin } from '../../test/support/origin.js'
import type { Project } from '../../test/support/project.js'
import { soak } from '../../test/support/watch-soak.js'
import { Watch } from '../../test/support/watch.js'
import type { Row } from './builds.js'
import { atMost, median, sizesInTree, type Verdict } from './measure.js'

const PAUSE_MS = 1000
const LONGEST_MS = 120_000

/** The median time from sending a webhook until the page and its JSON file show the edit. */
export async function timeWatch(
  project: Project,
  cms: Origin,
  space: FakeSpace,
  /** The field to edit. Without it, each change is a new page. */
  field: string | undefined,
): Promise<Omit<Row, 'workload' | 'contender' | 'build'>> {
  const isNew = field === undefined
  const watch = await Watch.start(project)
  const samples: { seconds: number; requests: number; isShown: boolean }[] = []
  try {
    for (let index = 0; index < (isNew ? 3 : 21); index++) {
      await sleep(PAUSE_MS)
      const word = `watched${Date.now()}x`
      const [id, slug] = isNew ? [word, word] : [`post${index * 7}`, `post-${index * 7}`]
      const fields = { slug: en(slug), body: en(word), author: en(link('author0')) }
      space.publish('post', id, {
        [field ?? 'title']: { 'en-US': word, 'es-US': word },
        ...(isNew && fields),
      })
      const files = ['en-US', 'es-US'].flatMap((locale) =>
        [`${slug}.html`, `json/${slug}.json`].map((name) => `out/t0/${locale}/${name}`),
      )
      const isShown = (): boolean =>
        files.every((file) => project.has(file) && project.read(file).includes(word))
      cms.drain()
      const began = performance.now()
      await watch.announce('t0', space, id)
      while (!isShown() && performance.now() - began < LONGEST_MS) await sleep(3)
      const seconds = (performance.now() - began) / 1000
      samples.push({ seconds, requests: cms.drain().length, isShown: isShown() })
    }
    console.error(`  each: ${samples.map(({ seconds }) => seconds.toFixed(2)).join(' ')}`)
    const { seconds, requests } = median(samples, (each) => each.seconds)
    return {
      ...{ seconds, requests, showsEdit: samples.every(({ isShown }) => isShown) },
      rendered: watch.events('updated', 't0').at(-1).written as number,
      peakMb: Math.max(0, ...sizesInTree(watch.process.child.pid!)),
    }
  } finally {
    await watch.stop()
  }
}

/** A kill resets the memory, so none falls between edits 100 and 900. */
export async function benchSoak(): Promise<Verdict[]> {
  const sizes = new Map<number, number>()
  const { comparisons, differences } = await soak({
    ...{ edits: 1000, seed: Number(process.env.FUZZ_SEED ?? 1), compareEvery: 25 },
    kills: [11, 34, 58, 912, 937, 963, 988],
    outages: [45, 130, 260, 390, 520, 640, 770, 880, 935, 970],
    onSettled(edit, pid) {
      const each = sizesInTree(pid, 'VmRSS')
      sizes.set(
        edit,
        each.reduce((sum, size) => sum + size, 0),
      )
      console.error(`Edit ${edit}: ${each.map((size) => size.toFixed(0)).join(' + ')} MB`)
    },
  })
  for (const difference of differences) console.error(difference)
  const around = (from: number, to: number): number =>
    median(
      [...sizes].filter(([edit]) => from <= edit && edit <= to),
      ([, size]) => size,
    )[1]
  const [early, late] = [around(100, 300), around(700, 900)]
  return [
    atMost(
      `1,000 edits: files unlike a clean build's, in ${comparisons} comparisons`,
      differences.length,
      0,
      '',
    ),
    atMost(
      `1,000 edits: memory at edits 700-900 (${late.toFixed(0)} MB), against 100-300`,
      late / early,
      1.15,
      'x',
    ),
  ]
}
