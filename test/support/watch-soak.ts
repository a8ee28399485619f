import { setTimeout as sleep } from 'node:timers/promises'
import { cleanBuild, startBlog } from './blog.js'
import { blogSpace, en, link, type FakeSpace } from './contentful.js'
import { seeded } from './origin.js'
import { hashTree } from './project.js'
import { Watch } from './watch.js'

export interface Soak {
  edits: number
  seed: number
  /** So many edits pass between two comparisons with a clean build. */
  compareEvery: number
  /** The edits after which the command is killed, and those that start an outage. */
  kills: number[]
  outages: number[]
  /** Called whenever it has settled. */
  onSettled?(edit: number, pid: number): void
}

const FLAGS = ['--poll', '0.5', '--max-removed', '100%']

/** Makes one random change, and returns the entry's ID. */
function editAtRandom(space: FakeSpace, word: string, random: () => number): string {
  const pick = <T>(list: T[]): T => list[Math.floor(random() * list.length)]!
  const posts = [...space.items.values()].filter(({ sys }) => sys.contentType?.sys.id === 'post')
  const post = pick(posts).sys.id
  const author = pick(['author0', 'author1', 'author2'])
  const publish = (
    type: string,
    id: string,
    fields: Parameters<FakeSpace['publish']>[2],
  ): string => (space.publish(type, id, fields), id)
  const unpublish = (id: string): string => (space.unpublish(id), id)
  const create = (): string =>
    publish('post', word, { title: en(word), slug: en(word), author: en(link(author)) })
  return pick([
    () => publish('post', post, { title: { 'en-US': word, 'es-US': 'Same' } }),
    () => publish('post', post, { title: { 'en-US': 'Same', 'es-US': word } }),
    () => publish('post', post, { body: en(word) }),
    () => publish('post', post, { body: en('Same') }),
    () => publish('post', post, { author: en(link(author)) }),
    () => publish('post', post, { slug: en(`é-${word}`) }),
    () => (posts.length > 6 ? unpublish(post) : create()),
    () => (posts.length < 12 ? create() : unpublish(post)),
    () => publish('author', author, { name: en(word) }),
    () => unpublish(author),
    () => publish('menu', 'menu', { title: en(word) }),
  ])()
}

/** Edits two spaces at random under `multitenant watch`. Returns the files that differed from a clean build's. */
export async function soak(plan: Soak): Promise<{ comparisons: number; differences: string[] }> {
  const random = seeded(plan.seed)
  const { cms, spaces, project } = await startBlog(
    {},
    { alpha: blogSpace('Alpha', { posts: 8 }), beta: blogSpace('Beta', { posts: 8 }) },
  )
  const { handler } = cms
  let watch = await Watch.start(project, FLAGS)
  const result = { comparisons: 0, differences: [] as string[] }
  try {
    for (let edit = 1; edit <= plan.edits; edit++) {
      const key = random() < 0.5 ? 'alpha' : 'beta'
      if (plan.outages.includes(edit)) {
        // A 401 fails at once, where a cut connection is tried again.
        const isRefused = plan.outages.indexOf(edit) % 2 === 0
        cms.handler = (_, response) =>
          isRefused ? response.writeHead(401).end() : void response.destroy()
        setTimeout(() => (cms.handler = handler), isRefused ? 2000 : 500 + random() * 9000)
      }
      const id = editAtRandom(spaces[key]!, `w${edit}`, random)
      // Some webhooks get lost, and some edits come in bursts.
      if (random() < 0.8) await watch.announce(key, spaces[key]!, id)
      await sleep(random() < 0.4 ? 0 : random() * 400)
      if (plan.kills.includes(edit)) {
        // The watching process alone, or all that it started too.
        if (plan.kills.indexOf(edit) % 2 === 0) watch.process.child.kill('SIGKILL')
        else void watch.process.kill()
        await watch.process.done
        watch = await Watch.start(project, FLAGS)
      }
      if (edit % plan.compareEvery !== 0) continue
      await watch.settled()
      plan.onSettled?.(edit, watch.process.child.pid!)
      const [found, clean] = [hashTree(project.path('out')), await cleanBuild(project)]
      result.comparisons++
      for (const name of Object.keys({ ...found, ...clean }))
        if (found[name] !== clean[name]) result.differences.push(`after edit ${edit}: ${name}`)
    }
    return result
  } finally {
    await watch.stop()
    await cms.close()
  }
}
