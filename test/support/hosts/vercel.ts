import {
  getTransformedRoutes,
  mergeRoutes,
  normalizeRoutes,
  routesSchema,
} from '@vercel/routing-utils'
import Ajv from 'ajv'
import { expect } from 'vitest'
import { findFile, withQuery } from './files.js'

const isValid = new Ajv({ strict: false }).compile(routesSchema)

/** Checks Build Output with Vercel's package, and evaluates the kinds of route that we write. */
export function openVercelOutput(project, folder) {
  const { version, routes: ours } = JSON.parse(project.read(`${folder}/config.json`))
  // As `vercel build` joins them.
  const routes = mergeRoutes({
    userRoutes: project.has('vercel.json')
      ? getTransformedRoutes(JSON.parse(project.read('vercel.json'))).routes
      : null,
    builds: [{ use: '@vercel/next', entrypoint: 'package.json', routes: ours }],
  })
  isValid(routes)
  expect([version, isValid.errors, normalizeRoutes(routes).error]).toEqual([3, null, null])
  expect(routes.length).toBeLessThanOrEqual(2048)
  const lookUp = (path) => {
    const name = decodeURIComponent(path)
    const names = [...(name.endsWith('/') ? [] : [name]), `${name}/index.html`]
    return findFile(project.path(folder, 'static'), ...names)
  }
  function ask(host, url) {
    const query = url.split('?')[1]
    let path = url.split('?')[0]
    const set = {}
    const send = (status) => {
      const file = lookUp(path)
      return {
        status: file ? status : 404,
        headers: { ...file?.headers, ...set },
        text: file?.text,
      }
    }
    for (const { handle, src, has = [], dest, headers = {}, status, check, ...rest } of routes) {
      if (handle && lookUp(path)) return send(200)
      const match = !handle && new RegExp(src, rest.caseSensitive ? '' : 'i').exec(path)
      if (!match || !has.every(({ value }) => new RegExp(value).test(host))) continue
      const fill = (text) =>
        text.replace(/\$([1-9a-zA-Z]+)/g, (_, key) => match[parseInt(key)] ?? '')
      for (const [name, value] of Object.entries(headers)) set[name.toLowerCase()] = fill(value)
      if (set.location) return { status, headers: { location: withQuery(set.location, query) } }
      if (dest) path = fill(dest)
      if (!rest.continue && (!check || lookUp(path))) return send(status ?? 200)
    }
    return send(404)
  }
  return { routes, ask, stop() {} }
}

export async function startVercel(project, ...flags) {
  const report = await project.json(['deploy', 'vercel', ...flags])
  return { report, ...openVercelOutput(project, '.vercel/output') }
}
