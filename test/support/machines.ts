import fs from 'node:fs'
import { createClient } from 'redis'
import { afterEach, beforeEach } from 'vitest'
import { TOKEN } from './blog.js'
import { startOrigin } from './origin.js'
import { configWith, Project, REPO } from './project.js'
import { startRedis } from './servers.js'

export const PASSWORD = 'redis-password-1'
export let origin, redis, client, redisUrl

export const run = async (machine, body, env) =>
  (await machine.script(`const url = '${origin.url}'; ${body}`, env)).value
export const get = `return cachedFetch(url, { tags: ['t'] })`
export const warningsOf = ({ stderr }) => stderr.match(/Warning: .*/g) ?? []

/** Gives each test an origin whose replies follow `origin.version`. */
export function useVersionedOrigin() {
  beforeEach(async () => {
    origin = await startOrigin(({ url, headers }, response) => {
      if (url === '/fail') return response.writeHead(404).end()
      if (headers['if-none-match'] === `"${origin.version}"`) return response.writeHead(304).end()
      response.setHeader('etag', `"${origin.version}"`)
      return `${url} v${origin.version}`
    })
    origin.version = 1
  })
  afterEach(() => origin.close())
}

/** Has new machines use this server. */
export function shareThrough(server) {
  redisUrl = server.url.replace('//', `//:${PASSWORD}@`)
}

/** Gives each test its own Redis, and a client of it. */
export function useRedis(program) {
  beforeEach(async () => {
    redis = await startRedis(program, ['--requirepass', PASSWORD])
    shareThrough(redis)
    client = await createClient({ url: redisUrl, socket: { reconnectStrategy: false } })
      .on('error', () => {})
      .connect()
  })
  afterEach(() => redis.kill())
}

export function newMachine(files = {}) {
  const machine = new Project({
    'package.json': { name: 'site' },
    'tenants.config.json': configWith({ a: {} }),
    ...files,
  })
  machine.env = { MULTITENANT_REDIS_URL: redisUrl, CMS_TOKEN: TOKEN }
  fs.symlinkSync(`${REPO}/node_modules`, machine.path('node_modules'))
  return machine
}
