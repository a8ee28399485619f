import { expect, it, onTestFinished } from 'vitest'
import { startOrigin } from '../support/origin.js'
import { appWith, at, route } from '../support/slug-routes.js'
import { Watch } from '../support/watch.js'

it('lists a new post where the request holds the present time, by all three commands', async () => {
  const posts = []
  const publish = (slug) => posts.push({ slug, date: new Date().toISOString() })
  const origin = await startOrigin(({ url }) =>
    posts.filter(({ date }) => date < url.split('=')[1]).map(({ slug }) => ({ slug })),
  )
  onTestFinished(() => origin.close())
  const list = `() => cachedFetch('${origin.url}/?publishedBefore=' + dayjs().toISOString())`
  const project = appWith(
    { [at('post')]: route('slug', { list, top: `import dayjs from 'dayjs'` }) },
    ['dayjs'],
  )
  async function expectListed(slug, update) {
    publish(slug)
    await update()
    expect(project.has(`out/a/en/post/${slug}.html`)).toBe(true)
  }
  await expectListed('first', () => project.build())
  await expectListed('second', () => project.build())
  await expectListed('third', () => project.json(['build']))
  const watch = await Watch.start(project, ['--poll', '1'])
  onTestFinished(() => watch.stop())
  await expectListed('fourth', () => watch.settled())
})
