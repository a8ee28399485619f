import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { redirectFinder } from '../../lib/site/matching.js'
import { nextConfig } from '../support/blog.js'
import { servePreview } from '../support/browser.js'
import { startCloudflare, startWorker } from '../support/hosts/cloudflare.js'
import { startCloudFront } from '../support/hosts/cloudfront.js'
import { startNetlify } from '../support/hosts/netlify.js'
import { startNginx } from '../support/hosts/nginx.js'
import { startVercel } from '../support/hosts/vercel.js'
import { describeWith } from '../support/needs.js'
import { ask, seeded } from '../support/origin.js'
import { configWith, Project } from '../support/project.js'

// Random rules, slugs and requests, which every host must answer as `preview` does.

const SEED = Number(process.env.CONFORMANCE_SEED ?? 1)
const TENANTS = ['a', 'b', 'c', 'd']
const WORDS = ['p', 'docs', 'café', 'two words', 'next.js', 'v1.2', 'a&b', '100%', '日本', 'x.txt']
const NAMES = ['id', 'id2', 'i', 'slug', 'splat', 's']
const HEADERS = ['x-one', 'x-two', 'access-control-allow-origin']
/** Rules on which hosts are known to differ, if they are told them word for word. */
const HARD = [
  { source: '/q/:id/:id2', destination: '/swapped/:id2/:id' },
  { source: '/guide/:rest+', destination: '/guide/' },
  { source: '/more/:rest+', destination: '/less/:rest+' },
  { source: '/literal', destination: '/en-US', permanent: true },
]
const HARD_PATHS = ['/q/1/2', '/guide', '/guide/a', '/guide/a/b', '/more', '/more/a', '/literal']

function generate(seed, base) {
  const random = seeded(seed)
  const pick = (items) => items[Math.floor(random() * items.length)]
  const some = (least, most, make) =>
    Array.from({ length: least + Math.floor(random() * (most - least + 1)) }, make)
  const word = () => encodeURIComponent(pick(WORDS))
  const slugs = [...new Set(some(6, 6, () => some(1, 2, () => pick(WORDS)).join('/')))]

  function source(starts) {
    const free = NAMES.filter(() => random() < 0.7)
    const parts = some(0, 2, () =>
      random() < 0.5 && free.length > 0 ? `:${free.shift()}` : word(),
    )
    const all = [...pick(starts), ...parts, ...pick([[], [], [':rest*'], [':rest+']])]
    return { text: `/${all.join('/')}`, parameters: all.filter((part) => part.startsWith(':')) }
  }
  function redirect() {
    const { text, parameters } = source([['old'], ['old'], ['es-US', 'old'], ['es-US', word()]])
    const parts = [...parameters.filter(() => random() < 0.8), word()].sort(() => random() - 0.5)
    const destination = `${pick(['/new', '/new', 'https://example.org/new'])}/${parts.join('/')}`
    return {
      source: text,
      destination: destination + pick(['', '', '?from=old', '#top']),
      statusCode: pick([301, 302, 307, 308]),
    }
  }
  const header = (_, index) => ({
    source: pick([
      '/:path*',
      '/es-US/:path*',
      '/es-US/:path+',
      '/es-US',
      source([[], ['es-US'], [':locale']]).text,
    ]),
    headers: [...new Set(some(1, 2, () => pick(HEADERS)))].map((key) => ({
      key,
      value: `v${index}`,
    })),
  })
  const tenants = Object.fromEntries(
    TENANTS.map((tenant, index) => [
      tenant,
      {
        localePrefix: index % 2 ? 'as-needed' : 'always',
        redirects: [...HARD, ...some(6, 10, redirect)],
        headers: some(5, 9, header),
      },
    ]),
  )
  const fill = (text) =>
    text.replace(/\/:\w+[*+]/, () => some(0, 2, () => `/${word()}`).join('')).replace(/:\w+/g, word)
  const pages = [...slugs, 'moved', 'data/item', 'data/item.json', 'missing']
    .map((slug) => slug.split('/').map(encodeURIComponent).join('/'))
    .flatMap((slug) => ['', '/en-US', '/es-US'].map((prefix) => `${prefix}/${slug}`))
  const requests = TENANTS.flatMap((tenant) => {
    const { redirects, headers } = tenants[tenant]
    const ofRules = [...redirects, ...headers].flatMap((rule) =>
      some(2, 2, () => fill(rule.source)),
    )
    return [
      ...new Set([
        '',
        '/en-US',
        '/es-US',
        '/plain',
        '/own.css',
        ...HARD_PATHS,
        ...pages,
        ...ofRules,
      ]),
    ]
      .flatMap((path) => [base + path || '/', `${base}${path}/`.replace('//', '/')])
      .map((path) => [tenant, path + pick(['', '', '?q=1'])])
  })
  return { slugs, tenants, requests }
}

const appWith = (slugs) => ({
  'public/own.css': 'a{}',
  'public/plain': 'no extension',
  'app/[tenant]/[locale]/layout.js': `export default async ({ children, params }) => <html lang={(await params).locale}><body>{children}</body></html>`,
  'app/[tenant]/[locale]/[[...slug]]/page.js': `import { staticParams } from 'multitenant-prerender/next'
    import { redirect } from 'next/navigation'
    export const generateStaticParams = staticParams(() => [[], ['moved'], ...${JSON.stringify(slugs)}.map((slug) => slug.split('/'))].map((slug) => ({ slug })))
    export default async function Page({ params }) {
      if ((await params).slug?.[0] === 'moved') redirect('https://example.org/moved?a=1&b=2')
      return <h1>{JSON.stringify(await params)}</h1>
    }`,
  'app/[tenant]/[locale]/data/[name]/route.js': `import { staticParams } from 'multitenant-prerender/next'
    export const dynamic = 'force-static'
    export const generateStaticParams = staticParams(() => [{ name: 'item' }, { name: 'item.json' }])
    export const GET = async (_, { params }) => Response.json(await params, { headers: { 'x-one': 'own', 'cache-control': 'max-age=60' } })`,
})

/** Where a visitor ends up, after any redirect that only adds or drops a final slash. */
async function outcome(host, tenant, url, turns = 0) {
  const { status, headers, text } = await host.ask(`${tenant}.example.com`, url)
  const bare = (each) => each.replace(/\/(\?|$)/, '$1')
  const { location } = headers
  if (location && location !== url && bare(location) === bare(url) && turns === 0)
    return outcome(host, tenant, location, 1)
  if (location) return { status, location }
  if (status !== 200) return { status, text }
  const named = ['cache-control', ...HEADERS].map((name) => [name, headers[name]])
  const type = (headers['content-type'] ?? 'application/octet-stream').split(';')[0]
  return { status, text, type, turns, ...Object.fromEntries(named) }
}

describe.each([
  ['plain URLs', '', false],
  ['trailing slashes', '', true],
  ['a base path', '/base', false],
])(`seed ${SEED}, with %s`, (title, base, trailingSlash) => {
  const { slugs, tenants, requests } = generate(SEED * 1000 + title.length, base)
  const expected = []
  const stops = []
  let project

  beforeAll(async () => {
    project = new Project({
      ...appWith(
        slugs.filter(
          (slug) => !slugs.includes(slug.replace(/\.txt$/, '')) || !slug.endsWith('.txt'),
        ),
      ),
      'tenants.config.json': configWith(tenants),
      'next.config.js': nextConfig(JSON.stringify({ basePath: base, trailingSlash })),
    }).install(['@aws-sdk/client-s3'])
    await project.build()
    const server = await servePreview(project)
    stops.push(server.kill)
    const preview = { ask: (host, path) => ask(server.port, `${host[0]}.localhost`, path) }
    for (const [tenant, url] of requests) expected.push(await outcome(preview, tenant, url))
  })
  afterAll(() => Promise.all(stops.map((stop) => stop())))

  /** Whether the request has a final slash, and the deploy said that its redirect then goes wrong. */
  function isNamed({ report }, tenant, url) {
    const [path] = url.split('?')
    const { redirects } = JSON.parse(project.read(`out/.manifests/${tenant}.json`))
    const source = path.endsWith('/') && redirectFinder(redirects)(path)?.rule.source
    const { warnings } = report.tenants.find((each) => each.tenant === tenant)
    const listed = warnings.flatMap(
      (text) => /with two: (.*)\. End/.exec(text)?.[1].split(', ') ?? [],
    )
    return listed.includes(source)
  }

  /** `allow` takes out of an outcome what docs/deploy.md says that the host does differently. */
  function agrees(name, start, allow = (each) => each) {
    it(`${name} answers as the preview does`, async () => {
      const host = await start()
      stops.push(host.stop)
      const differences = []
      for (const [index, [tenant, url]] of requests.entries()) {
        const answer = await outcome(host, tenant, url)
        // A host that can't ask what exists drops a final slash from a file's URL too.
        if (expected[index].status === 404 && answer.turns && answer.type !== 'text/html') continue
        if (isNamed(host, tenant, url)) continue
        const [got, wanted] = [answer, expected[index]].map(allow)
        const brief = (each) => JSON.stringify({ ...each, text: each.text?.slice(0, 80) })
        if (JSON.stringify(got) !== JSON.stringify(wanted))
          differences.push(`${tenant} ${url}: ${brief(got)}, not ${brief(wanted)}`)
      }
      expect(differences).toEqual([])
    })
  }

  it('asks for pages, files, redirects and missing paths', () => {
    for (const status of [200, 301, 307, 404])
      expect(expected.filter((each) => each.status === status).length, status).toBeGreaterThan(5)
    expect(new Set(expected.map((each) => each['x-two'])).size).toBeGreaterThan(2)
  })

  describeWith('nginx', 'with nginx', (program) =>
    agrees('nginx', () => startNginx(project, program)),
  )
  agrees('the Worker', () => startWorker(project))
  agrees("Vercel's output", () => startVercel(project))
  agrees("Cloudflare's asset server", () => startCloudflare(project))
  agrees(
    'Netlify',
    () => startNetlify(project),
    (each) => ({
      ...each,
      status: { 307: 302, 308: 301 }[each.status] ?? each.status,
      location: each.location?.replace(/\/(?=[?#]|$)/, ''),
    }),
  )
  agrees(
    'the CloudFront function',
    () => startCloudFront(project),
    ({ status, location, type, text, ...rest }) =>
      status === 200 ? { text, type, caching: rest['cache-control'] } : { status, location },
  )
})
