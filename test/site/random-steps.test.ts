import fs from 'node:fs'
import { expect, it } from 'vitest'
import { startBlog } from '../support/blog.js'
import { clockAt } from '../support/clock.js'
import { blogSpace, en, link } from '../support/contentful.js'
import {
  addHabitData,
  badge,
  CACHED_BLOG_ALONE,
  CACHED_HABITS,
  differencesFromClean,
  HABITS,
} from '../support/habits.js'
import { seeded } from '../support/origin.js'
import { runSql } from '../support/sqlite.js'
import { image } from '../support/ways-out.js'

// A longer run: FUZZ_STEPS=200 FUZZ_SEED=2 npx vitest run random-steps -t 'a cached blog'
const STEPS = Number(process.env.FUZZ_STEPS ?? 4)
const SEED = Number(process.env.FUZZ_SEED ?? 1)
const FOR_HABITS = /^(rows|cover|image|note|a time|flag|imported)$/

it.for([
  ['force-static', HABITS],
  ['Cache Components', CACHED_HABITS],
  ...(process.env.FUZZ_STEPS ? [['a cached blog', CACHED_BLOG_ALONE]] : []),
])(
  `equals a clean build with %s, after each of ${STEPS} random steps`,
  { timeout: (STEPS + 1) * 200_000 },
  async ([, files], { onTestFinished }) => {
    const { cms, spaces, project } = await startBlog(files, {
      alpha: blogSpace('Alpha', { posts: 4 }),
      beta: blogSpace('Beta', { posts: 2 }),
    })
    onTestFinished(() => cms.close())
    await (await addHabitData(project)).build(clockAt('2030-12-30T00:05Z'))
    const random = seeded(SEED)
    const pick = (list) => list[Math.floor(random() * list.length)]
    const posts = (space) =>
      [...space.items.values()]
        .filter(({ sys }) => sys.contentType?.sys.id === 'post')
        .map(({ sys }) => sys.id)
    const publish = (space, word) =>
      space.publish('post', word, {
        title: en(word),
        slug: en(word),
        author: en(link(pick(['author0', 'author1', 'author2']))),
      })
    const onPost = (change) => (space, word) =>
      posts(space).length > 0 ? change(space, pick(posts(space)), word) : publish(space, word)
    function editConfig(change) {
      const config = JSON.parse(project.read('tenants.config.json'))
      change(config)
      project.write({ 'tenants.config.json': config })
    }
    let hour = 0
    const images = await Promise.all([10, 20, 30].map(image))
    const changes = Object.entries({
      edit: onPost((space, id, word) =>
        space.publish('post', id, { title: { 'en-US': 'Same', 'es-US': word } }),
      ),
      rename: onPost((space, id, word) => space.publish('post', id, { slug: en(`é-${word}`) })),
      unpublish: onPost((space, id) => space.unpublish(id)),
      publish,
      author: (space, word) =>
        space.publish('author', pick(['author0', 'author1', 'author2']), { name: en(word) }),
      body: onPost((space, id, word) => space.publish('post', id, { body: en(word) })),
      'unpublish author': (space) => space.unpublish(pick(['author0', 'author1'])),
      menu: (space, word) => space.publish('menu', 'menu', { title: en(word) }),
      code: (_, word) => project.write({ 'app/words.js': `export const BY = '${word}'` }),
      'client code': (_, word) => project.write({ 'app/badge.js': badge(word) }),
      styles: (_, word) => project.write({ 'app/site.css': `.${word} { color: red }` }),
      'public/': (_, word) =>
        project.write({ [`public/${pick(['read.txt', 'other.txt'])}`]: word }),
      label: (_, word) =>
        editConfig(({ tenants }) => (tenants[pick(['alpha', 'beta'])].label = word)),
      prefix: () =>
        editConfig(({ tenants }) => (tenants.beta.localePrefix = pick(['always', 'as-needed']))),
      tenant: () =>
        editConfig(({ tenants }) => {
          if (tenants.gamma) delete tenants.gamma
          else tenants.gamma = { ...tenants.beta, domains: {} }
        }),
      rows: (_, word) =>
        runSql(
          project,
          pick([
            `update posts set title = '${word}'`,
            `insert into posts values ('${word}', 'added')`,
            `delete from posts where title = 'added'`,
          ]),
        ),
      cover: (_, word) => project.write(pick([{ [`covers/${word}.jpg`]: '' }, { covers: null }])),
      image: () => project.write({ 'content/x.png': pick(images) }),
      note: (_, word) => project.write({ 'content/note.md': word }),
      'a time': () => fs.utimesSync(project.path('content/note.md'), 0, Math.floor(random() * 1e9)),
      flag: () => (project.env[pick(['FLAG_A', 'FLAG_B'])] = pick(['1', undefined])),
      imported: (_, word) => project.write({ '.cache/cms.json': `"${word}"` }),
      'some hours': () => (hour += 1 + Math.floor(random() * 20)),
      'some weeks': () => (hour += 24 * Math.floor(random() * 60)),
      'lose out/': () => project.write({ out: null }),
    }).filter(([name]) => files !== CACHED_BLOG_ALONE || !FOR_HABITS.test(name))
    for (let step = 0; step < STEPS; step++) {
      const applied = Array.from({ length: 1 + Math.floor(random() * 2) }, (_, index) => {
        const [name, change] = pick(changes)
        change(pick(Object.values(spaces)), `w${step}x${index}`)
        return name
      })
      // Ten minutes into an hour, so that both builds are in the same one.
      const env = { ...clockAt(Date.UTC(2030, 11, 30, hour, 10)), WORKERS: pick(['1', '1', '2']) }
      const output = await (random() < 0.5
        ? project.build(env)
        : project.json(['build'], env).then(JSON.stringify))
      if (STEPS > 20) console.log(`step ${step}: ${applied}`)
      // That would be right too, but by luck.
      expect(output, `step ${step}: ${applied}`).not.toContain('a spot check differed')
      expect(await differencesFromClean(project, env), `step ${step}: ${applied}`).toEqual([])
    }
  },
)
