import { beforeEach, describe, expect, it } from 'vitest'
import { origin, project, script, useOriginAndProject } from '../support/fetch-scripts.js'
import { configWith } from '../support/project.js'

let version, data
useOriginAndProject()

const configure = (given = {}) =>
  project.write({
    'tenants.config.json': configWith(
      { a: {} },
      { sources: { [origin.url]: { version: { path: '/version', pick: 'now.id', ...given } } } },
    ),
  })

beforeEach(() => {
  version = 'one'
  data = { a: 'old', b: 'old', list: 'old and long' }
  origin.handler = ({ url }) => {
    const name = new URL(url, origin.url).pathname.slice(1)
    return name === 'version' ? { now: { id: version }, at: Math.random() } : data[name]
  }
  project.env = { MULTITENANT_LAG_SECONDS: '0' }
  configure()
})

/** Only a tracked build writes down how to ask again. */
const TRACKED = `globalThis[Symbol.for('multitenant-prerender.observer')].startRead = () => () => {}`

async function build(
  body = `Promise.all(['a', 'b', 'list'].map((name) => cachedFetch(url + '/' + name)))`,
  env = {},
) {
  const { value, stderr } = await script(`${TRACKED}; return ${body}`, env)
  return { value, stderr, sent: origin.drain() }
}

describe('a version', () => {
  it('is asked for first, and while it stands only one reply is checked, in turn', async () => {
    expect((await build()).sent).toEqual([
      '/version',
      expect.anything(),
      expect.anything(),
      expect.anything(),
    ])
    const checked = []
    for (let round = 0; round < 4; round++) checked.push(...(await build()).sent)
    expect(checked.sort()).toEqual(['/a', '/b', '/list', '/list', ...Array(4).fill('/version')])
    ;[version, data.a] = ['two', 'new']
    expect(await build()).toMatchObject({ value: ['new', 'old', 'old and long'], stderr: '' })
  })

  it('is asked for once with each set of credentials', async () => {
    const tokens = `['one', 'two'].flatMap((token) => ['a', 'b'].flatMap((name) => [
      cachedFetch(url + '/' + name + '?locale=en', { headers: { authorization: token, 'accept-language': name } }),
      cachedFetch(url + '/' + name + '?key=' + name + '&token=' + token)]))`
    await script(`await Promise.all(${tokens})`)
    const asked = origin.requests.filter(({ url }) => url.startsWith('/version'))
    expect(asked.map(({ url, headers }) => headers.authorization ?? url).sort()).toEqual([
      '/version?token=one',
      '/version?token=two',
      'one',
      'two',
    ])
  })

  it('is no longer trusted once it has missed a change, until its record is deleted', async () => {
    await build()
    Object.assign(data, { a: 'new', list: 'new' })
    const { value, stderr } = await build()
    expect(value).toEqual(['new', 'old', 'new'])
    expect(stderr).toMatch(
      /missed a change to .*\/list\. .* delete \.next\/cache\/multitenant\/versions/,
    )
    data.b = 'new'
    expect((await build()).value).toEqual(['new', 'new', 'new'])
    project.write({ '.next/cache/multitenant/versions': null })
    await build()
    expect(await build()).toMatchObject({ stderr: '', sent: ['/version', expect.anything()] })
  })

  it('stays trusted if the change was published between the two questions', async () => {
    await build()
    const { handler } = origin
    origin.handler = (request) => {
      if (request.url === '/list') [version, data.list] = ['two', 'new']
      return handler(request)
    }
    expect(await build()).toMatchObject({ value: ['old', 'old', 'new'], stderr: '' })
  })

  it.for([
    ['after it has moved', 'two', true],
    ['in a first build, if it names a recent time', new Date().toISOString(), false],
  ])('leaves room for an origin that lags %s', async ([, next, isWarm]) => {
    const lagging = { MULTITENANT_LAG_SECONDS: '3600' }
    if (isWarm) await build(undefined, lagging)
    version = next
    await build(undefined, lagging)
    data.a = 'late'
    expect((await build(undefined, lagging)).value[0]).toBe('late')
  })

  it.for([
    ['is refused', (response) => response.writeHead(403).end(), 'answered 403'],
    ['is not in the reply', () => ({}), 'Check "path" and "pick"'],
  ])('that %s has every request sent, with a warning', async ([, answer, advice]) => {
    await build()
    const { handler } = origin
    origin.handler = (request, response) =>
      request.url === '/version' ? answer(response) : handler(request)
    for (const word of ['new', 'newer']) {
      data.a = word
      const { value, stderr } = await build()
      expect([value[0], stderr]).toEqual([word, expect.stringContaining(advice)])
    }
  })

  it('stands as it was in an offline build', async () => {
    await build()
    expect(await build(undefined, { MULTITENANT_OFFLINE: '1' })).toMatchObject({
      sent: [],
      value: Object.values(data),
    })
  })

  it('is sent in its parameter, unless the app names other content there', async () => {
    configure({ param: 'ref' })
    const body = `Promise.all(['', '?ref=one', '?ref=release'].map((search) => cachedFetch(url + '/a' + search)))`
    expect((await build(body)).sent.sort()).toEqual(['/a?ref=one', '/a?ref=release', '/version'])
    expect((await build(body)).sent).toContain('/a?ref=release')
    version = 9
    const numbered = `Promise.all([3, 9, 20].map((ref) => cachedFetch(url + '/a?ref=' + ref)))`
    expect((await build(numbered)).sent.sort()).toEqual(['/a?ref=3', '/a?ref=9', '/version'])
  })
})

it.for([
  ['storyblok', '/v2/cdn/stories/a?version=draft'],
  ['sanity', '/v1/data/query/d?query=*[date < now()]'],
  ['stripe', '/v1/products/search'],
])("asks in every build for what %s's version doesn't stand for", async ([preset, path]) => {
  project.write({
    'tenants.config.json': configWith({ a: {} }, { sources: { [origin.url]: { preset } } }),
  })
  origin.handler = () => data.a
  await build(`cachedFetch(url + '${path}')`)
  data.a = 'new'
  expect(await build(`cachedFetch(url + '${path}')`)).toMatchObject({
    value: 'new',
    sent: [expect.anything()],
  })
})
