import { expect, it, onTestFinished } from 'vitest'
import { nextConfig, PLAIN_LAYOUT } from '../support/blog.js'
import { startCloudFront } from '../support/hosts/cloudfront.js'
import { configWith, Project } from '../support/project.js'

const listed = (key) => `import fs from 'node:fs'
  import { decodeParams, staticParams } from 'multitenant-prerender/next'
  export const generateStaticParams = staticParams(() => JSON.parse(fs.readFileSync('content.json')).${key}.map((slug) => ({ slug })))`

it.each([
  ['plain URLs', ''],
  ['trailing slashes', '/'],
])(
  'finds new content with the function that was published before it, with %s',
  async (_, slash) => {
    const project = new Project({
      'tenants.config.json': configWith({ a: {} }),
      'next.config.js': nextConfig(`{ trailingSlash: ${!!slash} }`),
      'content.json': { pages: ['first'], data: [] },
      'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
      'app/[tenant]/[locale]/[slug]/page.js': `${listed('pages')}
      import { redirect } from 'next/navigation'
      export default async function Page({ params }) {
        const { slug } = decodeParams(await params)
        return slug === 'moved' ? redirect('/en-US/first${slash}') : <h1>{slug}</h1>
      }`,
      'app/[tenant]/[locale]/data/[slug]/route.js': `${listed('data')}
      export const dynamic = 'force-static'
      export const GET = async (_, { params }) => Response.json((await params).slug)`,
    }).install(['@aws-sdk/client-s3'])
    await project.build()
    const host = await startCloudFront(project)
    onTestFinished(host.stop)
    const published = project.read('.deploy/s3/a.js')
    const at = (path) => host.ask('a.example.com', `/en-US/${path}`)

    const [pages, data] = [
      ['first', 'next.js', 'notes.txt', 'v1.2'],
      ['bare', 'list.csv'],
    ]
    await project.write({ 'content.json': { pages: [...pages, 'moved'], data } }).build()
    expect([(await host.deploy()).tenants[0].warnings, project.read('.deploy/s3/a.js')]).toEqual([
      [],
      published,
    ])
    for (const slug of pages)
      expect(await at(slug + slash)).toMatchObject({
        text: expect.stringContaining(`<h1>${slug}</h1>`),
        headers: { 'content-type': 'text/html; charset=utf-8' },
      })
    for (const slug of data) expect((await at(`data/${slug}`)).text).toBe(`"${slug}"`)
    expect(await at(`moved${slash}?q=1`)).toMatchObject({
      status: 307,
      headers: { location: `/en-US/first${slash}?q=1` },
      text: expect.stringContaining(`content="0;url=/en-US/first${slash}"`),
    })
    expect((await host.ask('a.example.com', '/.multitenant-deploy.json')).status).toBe(404)

    const redirects = [{ source: '/old', destination: '/en-US' }]
    await project
      .write({
        'content.json': { pages: ['first'], data },
        'tenants.config.json': configWith({ a: { redirects } }),
      })
      .build()
    expect((await host.deploy()).tenants[0].warnings).toContainEqual(
      expect.stringContaining('publish it again'),
    )
    for (const path of ['next.js', `next.js${slash}`, `moved${slash}`])
      expect((await at(path)).status).toBe(404)
  },
)
