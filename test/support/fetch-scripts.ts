import { afterEach, beforeEach } from 'vitest'
import { startOrigin } from './origin.js'
import { configWith, listTree, Project } from './project.js'

export let origin, project
export const script = (body, env) => project.script(`const url = '${origin.url}'; ${body}`, env)
export const run = async (body, env) => (await script(body, env)).value
export const inParallel = (count, body) =>
  Promise.all(Array.from({ length: count }, (_, index) => run(`const worker = ${index}; ${body}`)))
export const limit = (limits) =>
  project.write({
    'tenants.config.json': configWith({ a: {} }, { rateLimits: { [origin.url]: limits } }),
  })
export const entryFiles = () =>
  listTree(project.path('.next/.build-cache/locales')).map((name) =>
    project.path('.next/.build-cache/locales', name),
  )
export const failWith =
  (status, headers = {}) =>
  (_, response) =>
    response.writeHead(status, headers).end('no')

/** Gives each test of a file its own `origin` and `project`. */
export function useOriginAndProject() {
  beforeEach(async () => {
    origin = await startOrigin(() => ({ n: origin.requests.length }))
    project = new Project()
  })
  afterEach(() => origin.close())
}
