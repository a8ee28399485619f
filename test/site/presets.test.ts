import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { nextConfig } from '../support/blog.js'
import { Project } from '../support/project.js'
import {
  CLIENTS,
  startPrismic,
  startSanity,
  startStoryblok,
  startStripe,
  VENDOR_TOKEN,
} from '../support/vendors.js'

const NAMES = Object.keys(CLIENTS)
let vendors, project

const each = (value) => Object.fromEntries(NAMES.map((name) => [name, value(vendors[name], name)]))
const sent = () => each((vendor) => vendor.drain().length)
const shown = (slug) =>
  each((_, name) => /<p>(.*?)<\/p>/.exec(project.read(`out/${name}/${slug}.html`))[1])
const configWith = (sources) => ({
  'next.config.js': nextConfig(undefined, JSON.stringify({ sources })),
})

beforeAll(async () => {
  vendors = {
    storyblok: await startStoryblok(),
    prismic: await startPrismic(),
    sanity: await startSanity(),
    stripe: await startStripe(),
  }
  const pages = NAMES.map((name) => {
    const [top, title] = CLIENTS[name](vendors[name])
    return [
      `app/${name}/[slug]/page.js`,
      `${top}
      export const generateStaticParams = () => ['x', 'y', 'z'].map((slug) => ({ slug }))
      export default async function Page({ params }) { const { slug } = await params; return <p>{${title}}</p> }`,
    ]
  })
  project = new Project({
    ...configWith({ [vendors.sanity.url]: { ignore: ['ms', 'syncTags'] } }),
    'app/layout.js': `export default ({ children }) => <html lang="en"><body>{children}</body></html>`,
    ...Object.fromEntries(pages),
    // Prismic's client gives `joins` the request that `z` has under way.
    'app/shared/[slug]/page.js': pages[1][1]
      .replace(`['x', 'y', 'z']`, `['x', 'y', 'z', 'joins']`)
      .replace(
        /<p>{.*}<\/p>/,
        `<p>{(await Promise.all([slug === 'joins' ? 'z' : slug, slug === 'joins' ? 'w' : 'x'].map((uid) => client.getByUID('page', uid))))[0].data.title}</p>`,
      ),
  }).install(['storyblok-js-client', '@prismicio/client', '@sanity/client', 'stripe'])
  project.env = { VENDOR_TOKEN, MULTITENANT_LAG_SECONDS: '0' }
  await project.build()
})
afterAll(() => Promise.all(NAMES.map((name) => vendors[name].close())))

describe("vendors' own clients with no preset", () => {
  it('reuse every page, and are told of the presets', async () => {
    const { tenants, unversioned, neverReused } = await project.json(['build'])
    expect([tenants[0].reasons, neverReused]).toEqual([{}, undefined])
    expect(unversioned.map(({ preset }) => preset).sort()).toEqual([
      'prismic',
      'sanity',
      'storyblok',
    ])
    expect((await project.cli(['build'])).stdout).toContain(
      'give it "preset": "prismic" under "sources"',
    )
  })

  it('show an edit, though the old address still gives the old content', async () => {
    each((vendor) => vendor.publish({ y: 'edited' }))
    await project.json(['build'])
    expect(shown('y')).toEqual(each(() => 'edited'))
  })
})

describe("vendors' own clients with presets in an app with no tenants", () => {
  // One client for all pages keeps the repository's refs.
  const warnings = [expect.stringMatching(/keeps what it read .*api\/v2\?/)]

  beforeAll(async () => {
    project.write(
      configWith(Object.fromEntries(NAMES.map((preset) => [vendors[preset].url, { preset }]))),
    )
    await project.build()
    sent()
  })

  it('ask for the version and one reply while nothing changes', async () => {
    const summary = await project.json(['build'])
    expect(summary).toMatchObject({ startedNext: false, tenants: [{ rendered: 0 }], warnings })
    expect(summary.unversioned).toBeUndefined()
    // Prismic's client asks for the ref too.
    expect(sent()).toEqual({ storyblok: 2, prismic: 3, sanity: 2, stripe: 2 })
  })

  it('render only the edited page', async () => {
    each((vendor) => vendor.publish({ z: 'new' }))
    expect(await project.json(['build'])).toMatchObject({
      tenants: [{ reasons: { 'content changed': 6 }, rendered: 6 }],
      warnings,
    })
    expect([shown('z'), shown('x')]).toEqual([each(() => 'new'), each(() => 'old')])
    expect(project.read('out/shared/joins.html')).toContain('<p>new</p>')
    expect(sent()).toEqual({ storyblok: 4, prismic: 6, sanity: 4, stripe: 4 })
    expect(project.filesWith(VENDOR_TOKEN, '.next/cache/multitenant')).toEqual([])
  })

  it('name each mistake in the options', async () => {
    project.write(
      configWith({
        'cms.test': {},
        'https://a.test': { preset: 'strapi', version: { path: 'v' } },
      }),
    )
    expect((await project.cli(['build'])).output).toMatch(
      /second argument has 3 mistakes(?=.*Not an origin)(?=.*Use "sanity" or)(?=.*not a path at this origin)/s,
    )
  })
})
