import { describe, expect, it } from 'vitest'
import { createContentfulWebhookHandler } from '../../lib/entries/contentful.js'
import { createTenantRegistry } from '../../lib/entries/index.js'
import { liveSpace, TOKEN } from '../support/blog.js'
import { blogSpace, en, startContentful } from '../support/contentful.js'
import { until } from '../support/origin.js'
import { configWith, Project } from '../support/project.js'
import { SECRET, signedWebhook } from '../support/webhook.js'

const space = (id, rest) => liveSpace('https://cdn.contentful.com', id, rest)
const registry = createTenantRegistry(
  configWith({
    a: space('s'),
    b: space('s'),
    staging: space('s', { environment: 'staging' }),
    other: space('t'),
  }),
)

async function deliver(init, { path = '/webhook', ...options } = {}) {
  const changes = []
  const handler = createContentfulWebhookHandler(registry, {
    secret: ['old-secret', SECRET],
    onChange: (change) => changes.push(change),
    ...options,
  })
  return {
    status: (await handler(new Request(`https://example.com${path}`, init))).status,
    changes,
  }
}

describe('the webhook handler', () => {
  it('tells which tenants a publish affects', async () => {
    expect(await deliver(signedWebhook())).toMatchObject({
      status: 200,
      changes: [
        { tenants: ['a', 'b'], action: 'publish', id: 'post0', waitFor: 's:master:Entry:post0:2' },
      ],
    })
    expect((await deliver(signedWebhook(), { anyEnvironment: true })).changes[0].tenants).toEqual([
      'a',
      'b',
      'staging',
    ])
    expect(await deliver(signedWebhook({ topic: 'Entry.auto_save' }))).toEqual({
      status: 200,
      changes: [],
    })
  })

  it.each([
    'Release.delete',
    'ScheduledAction.delete',
    'AppInstallation.delete',
    'Comment.create',
    'Task.save',
  ])('accepts %s, which publishes nothing, and starts no build', async (topic) => {
    for (const sys of [{}, { id: undefined, space: undefined }])
      expect(await deliver(signedWebhook({ topic, sys }))).toEqual({ status: 200, changes: [] })
  })

  it('signs the query as Contentful does, and passes on no text that could steer a script', async () => {
    const { status, changes } = await deliver(
      signedWebhook({ signedPath: '/webhook?a%253D1%2526b%253D2', sys: { id: '$(x)' } }),
      { path: '/webhook?a=1&b=2' },
    )
    expect([status, changes[0].waitFor]).toEqual([200, undefined])
  })

  const good = signedWebhook()
  it.each([
    [401, 'another secret', () => signedWebhook({ secret: 'wrong' })],
    [401, 'a changed body', () => ({ ...signedWebhook(), body: '{}' })],
    [401, 'no signature', () => ({ method: 'POST', body: good.body })],
    [401, 'an old stamp', () => signedWebhook({ time: Date.now() - 31_000 })],
    [401, 'a stamp from the future', () => signedWebhook({ time: Date.now() + 600_000 })],
    [413, 'a large body', () => signedWebhook({ sys: { filler: 'x'.repeat(5 * 2 ** 20) } })],
    [400, 'a custom payload', () => signedWebhook({ sys: { space: null } })],
    [405, 'GET', () => ({})],
  ])('answers %i to %s', async (status, _, init) => {
    expect(await deliver(init())).toEqual({ status, changes: [] })
  })

  it('never runs with no secret', async () => {
    await expect(deliver(signedWebhook({ secret: '' }), { secret: '' })).rejects.toThrow(
      /has no secret/,
    )
  })
})

it('makes a build wait for the announced change, and fail if it never comes', async () => {
  const live = blogSpace('Old')
  const cms = await startContentful({ s: live })
  const project = new Project({ 'tenants.config.json': configWith({ a: liveSpace(cms.url, 's') }) })
  const titles = `cachedFetch('${cms.url}/spaces/s/entries?sys.id=post0&access_token=${TOKEN}').then(({ items }) => items.map(({ fields }) => fields.title))`
  async function buildBefore(change, init) {
    cms.drain()
    const build = project.script(`return ${titles}`, {
      CMS_TOKEN: TOKEN,
      MULTITENANT_WAIT_FOR: (await deliver(init)).changes[0].waitFor,
    })
    await until(() => cms.requests.length > 3)
    change()
    return (await build).value
  }
  expect(
    await buildBefore(
      () => live.publish('post', 'post0', { title: en('Announced') }),
      signedWebhook(),
    ),
  ).toEqual(['Announced'])
  expect(
    await buildBefore(() => live.unpublish('post0'), signedWebhook({ topic: 'Entry.unpublish' })),
  ).toEqual([])
  const { value } = await project.script(`return failure(${titles})`, {
    CMS_TOKEN: TOKEN,
    MULTITENANT_WAIT_FOR: 's:master:Entry:post1:9',
    MULTITENANT_WAIT_SECONDS: '1',
  })
  expect(value.message).toContain('"post1" had not arrived after 1 s')
  await cms.close()
})
