import fs from 'node:fs'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { sameContent } from '../../lib/site/same-content.js'
import { nextConfig, twinOf } from '../support/blog.js'
import { describeWith } from '../support/needs.js'
import { until } from '../support/origin.js'
import { hashTree, Project, REPO } from '../support/project.js'
import { Watch } from '../support/watch.js'
import { startWordPress } from '../support/wordpress.js'

const SECRET = 'wordpress-secret-0123456789'
const [, PLUGIN] = /^```php\n(.*?)^```/ms.exec(fs.readFileSync(`${REPO}/docs/sources.md`, 'utf8'))
const post = (slug) => `get_page_by_path('${slug}', OBJECT, 'post')->ID`

// `.ci/run` puts WordPress's folder on the path, and installs PHP and MariaDB with it.
describeWith('wp-load.php', 'a real WordPress with the plugin from the docs', (loader) => {
  let wordpress, project

  beforeAll(async () => {
    wordpress = await startWordPress(loader, PLUGIN)
    await wordpress.run(`wp_delete_post(1, true);
      $writer = wp_insert_user(['user_login' => 'writer', 'user_email' => 'writer@example.com', 'user_pass' => wp_generate_password(), 'display_name' => 'Old name']);
      foreach (range(0, 23) as $n) wp_insert_post(['post_name' => "post-$n", 'post_title' => "Post $n", 'post_content' => 'Old words',
        'post_status' => 'publish', 'post_author' => $n < 2 ? $writer : 1, 'post_date' => '2020-01-01 10:00:' . (10 + $n)]);`)
    const sources = { [wordpress.url]: { version: { path: '/wp-json/multitenant/v1/version' } } }
    project = new Project({
      'next.config.js': nextConfig(undefined, JSON.stringify({ sources })),
      'app/wp.js': `export const get = async (query) => (await fetch('${wordpress.url}/wp-json/wp/v2/' + query)).json()`,
      'app/layout.js': `export default ({ children }) => <html lang="en"><body>{children}</body></html>`,
      'app/[slug]/page.js': `import { get } from '../wp'
        export const generateStaticParams = () => get('posts?per_page=100&_fields=slug')
        export default async function Page({ params }) {
          const [post] = await get('posts?slug=' + (await params).slug)
          return <main>{post.content.rendered} by {(await get('users/' + post.author)).name}</main>
        }`,
    }).install()
    project.env = { MULTITENANT_LAG_SECONDS: '0' }
    await project.build()
  })
  afterAll(() => wordpress?.stop())

  it('is asked twice by a build with nothing changed, whatever else it has stored meanwhile', async () => {
    await wordpress.run(
      `set_transient('any', 1); update_post_meta(${post('post-0')}, '_edit_lock', '1:1');`,
    )
    wordpress.drain()
    expect(await project.json(['build'])).toMatchObject({
      requests: 2,
      tenants: [{ rendered: 0 }],
      warnings: [],
    })
    expect(wordpress.drain()).toHaveLength(2)
  })

  it.for([
    [
      'an edit',
      `wp_update_post(['ID' => ${post('post-5')}, 'post_content' => "Of '_transient_' things"]);`,
      { rendered: 1 },
    ],
    [
      'a rename',
      `wp_update_user(['ID' => get_user_by('login', 'writer')->ID, 'display_name' => 'New name']);`,
      { rendered: 2 },
    ],
    [
      'an unpublish',
      `wp_update_post(['ID' => ${post('post-7')}, 'post_status' => 'draft']);`,
      { rendered: 0, removed: 1 },
    ],
  ])('gives the site of a clean build after %s', async ([, change, counts]) => {
    await wordpress.run(change)
    expect(await project.json(['build'])).toMatchObject({ tenants: [counts], warnings: [] })
    const [ours, twin] = [hashTree(project.path('out')), twinOf(project)]
    await twin.build()
    const clean = hashTree(twin.path('out'))
    expect(Object.keys(ours)).toEqual(Object.keys(clean))
    // Only a clean build's pages wait for WordPress, which on Node 24 reorders their payload's rows.
    const isSame = (name) =>
      ours[name] === clean[name] ||
      sameContent(name, ...[project, twin].map((each) => fs.readFileSync(each.path('out', name))))
    expect(Object.keys(ours).filter((name) => !isSame(name))).toEqual([])
  })

  it('updates watch by its hook', async ({ onTestFinished }) => {
    const watch = await Watch.start(project, ['--poll', '3600'], {
      env: { MULTITENANT_WEBHOOK_SECRET: SECRET },
    })
    onTestFinished(() => watch.process.kill())
    await wordpress.run(
      `wp_update_post(['ID' => ${post('post-9')}, 'post_content' => 'Rung in']);`,
      `const MULTITENANT_WEBHOOK_URL = 'http://127.0.0.1:${watch.port}/webhook', MULTITENANT_WEBHOOK_SECRET = '${SECRET}';`,
    )
    await until(() => watch.events('updated').some(({ cause }) => cause === 'webhook'))
    expect(project.read('out/post-9.html')).toContain('Rung in')
  })
})
