import { expect, it } from 'vitest'
import { changesBetween } from '../../lib/contentful/changes.js'
import { answerQuery } from '../../lib/contentful/query/answer.js'
import { inMemory } from '../../lib/contentful/snapshot-files.js'
import { Changes } from '../../lib/contentful/snapshot-writer.js'
import { blogSpace, en, link } from '../support/contentful.js'
import { seeded } from '../support/origin.js'

function snapshotOf(space) {
  const changes = new Changes()
  for (const item of space.items.values()) changes.put(item)
  const contentTypes = space.answer('content_types', new URLSearchParams())[1].items
  return inMemory({ changes, model: { locales: space.locales, contentTypes } })
}

const SLUGS = 'entries?content_type=post&select=fields.slug&order=sys.createdAt,sys.id'
const QUERIES = [
  SLUGS,
  'entries?content_type=post&select=fields.slug',
  'entries?content_type=post&order=sys.id&limit=2',
  'entries?content_type=post&select=sys&order=sys.id',
  'entries?content_type=post&select=fields&order=sys.id',
  'entries?content_type=post&select=fields.author&order=sys.id&include=2',
  'entries?content_type=post&select=sys.id&order=fields.title,sys.id&locale=es-US',
  'entries?content_type=post&select=sys.id&order=sys.id&fields.title=b',
  'entries?content_type=post&select=sys.id&order=sys.id&fields.body%5Bexists%5D=true',
  'entries?content_type=post&select=sys.id&order=sys.id&fields.author.sys.id=author1',
  'entries?content_type=post&select=sys.id&order=sys.id&fields.author.sys.contentType.sys.id=author&fields.author.fields.name=a',
  'entries?select=sys.id&order=sys.id&links_to_entry=author0',
  'entries?content_type=author&select=fields.friend&order=sys.id&limit=1',
  'entries?content_type=post&fields.slug=post-1',
  'entries/post2',
]

it('passes over a query only if its answer is the same, through 400 random edits', () => {
  const random = seeded(1)
  const pick = (list) => list[Math.floor(random() * list.length)]
  const space = blogSpace('a', { posts: 0, authors: 0 })
  const word = () => pick(['a', 'b', 'c'])
  const author = () => pick(['author0', 'author1', 'author2'])
  const post = (fields) => {
    const index = pick([0, 1, 2, 3])
    const isNew = !space.items.has(`Entry post${index}`)
    const first = isNew && { title: { 'en-US': 'a', 'es-US': 'a' }, slug: en(`post-${index}`) }
    space.publish('post', `post${index}`, { ...first, ...fields })
  }
  const edits = [
    () => post({ title: { 'en-US': word(), 'es-US': word() } }),
    () => post({ body: en(word().repeat(300)) }),
    () => post({ slug: en(`post-${pick([1, 2])}`) }),
    () => post({ author: en(link(author())) }),
    () => space.publish('author', author(), { name: en(word()) }),
    () => space.publish('author', author(), { friend: en(link(author())) }),
    () => space.unpublish(pick([author(), 'post1', 'post2'])),
  ]
  const counts = { untouched: 0, spared: 0 }
  for (let step = 0, before = snapshotOf(space); step < 400; step++) {
    pick(edits)()
    const after = snapshotOf(space)
    const changes = changesBetween(before, after)
    for (const query of QUERIES) {
      const { scope, body } = answerQuery(before, query)
      const how = changes.touches(scope) ? changes.spares(query, scope) && 'spared' : 'untouched'
      if (!how) continue
      counts[how]++
      expect(answerQuery(after, query).body, `${query} at ${step}`).toEqual(body)
    }
    before = after
  }
  expect(Math.min(counts.untouched, counts.spared)).toBeGreaterThan(200)
})

it("spares a list of slugs an edit of a title, and proves nothing across a model's change", () => {
  const space = blogSpace('a')
  const before = snapshotOf(space)
  space.publish('post', 'post1', { title: en('New') })
  const { scope } = answerQuery(before, SLUGS)
  expect(changesBetween(before, snapshotOf(space)).spares(SLUGS, scope)).toBe(true)
  space.removeField('post', 'image')
  expect(changesBetween(before, snapshotOf(space))).toBeUndefined()
})
