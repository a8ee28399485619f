import fs from 'node:fs'
import { expect, it } from 'vitest'
import { BLOG, TOKEN } from '../support/blog.js'
import { Project } from '../support/project.js'

it("builds on the first release's cache with no request, and then reuses every page", async () => {
  const samples = `${import.meta.dirname}/samples/v1`
  const project = new Project({
    ...BLOG,
    'tenants.config.json': fs.readFileSync(`${samples}/tenants.config.json`),
  }).install()
  // Its scratch files need not be read, but they are there too.
  for (const folder of [`${samples}/cache`, `${samples}-scratch`])
    fs.cpSync(folder, project.path('.next/cache/multitenant'), { recursive: true })
  const build = () => project.json(['build', '--offline'], { CMS_TOKEN: TOKEN })
  expect(await build()).toMatchObject({
    requests: 0,
    misses: 0,
    tenants: [{ reasons: { 'this package changed': 4 } }],
  })
  expect(project.read('out/alpha/es-US/post-0.html')).toContain('<h1>Alpha entrada 0</h1>')
  expect(await build()).toMatchObject({ startedNext: false, tenants: [{ rendered: 0, reused: 4 }] })
})
