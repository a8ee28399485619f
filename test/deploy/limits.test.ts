import { describe, expect, it } from 'vitest'
import { builtSite } from '../support/built-site.js'
import { Project } from '../support/project.js'

describe("a host's limits", () => {
  const site = (manifest, files = {}) =>
    new Project({ ...builtSite('a', { domains: {}, ...manifest }), ...files })
  const many = (count, make) => Array.from({ length: count }, (_, index) => make(index))

  it('are all named at once, with what to do, before anything is written', async () => {
    const project = site(
      {
        redirects: [
          ...many(2001, (index) => ({ source: `/s${index}`, destination: '/', status: 301 })),
          ...many(101, (index) => ({
            source: `/d${index}/*`,
            destination: `/${'x'.repeat(index * 10)}`,
            status: 301,
          })),
        ],
        headers: many(101, (index) => ({
          source: `/h${index}`,
          headers: { a: 'x'.repeat(index * 20) },
        })),
      },
      { 'out/a/video.mp4': Buffer.alloc(26 * 2 ** 20) },
    )
    const { code, stderr } = await project.cli(['deploy', 'cloudflare', '--max-files', '1'])
    for (const expected of [
      '2 files, over the limit of 1. A paid plan',
      'video.mp4 is over',
      '101 header rules',
      'header line is over',
      '2001 static redirects',
      '101 dynamic redirects',
      'A redirect is over',
    ])
      expect(stderr).toContain(expected)
    expect([code, project.has('out/a/_headers')]).toEqual([1, false])
  })

  it('include a missing domain, a missing build and an unknown target', async () => {
    expect((await site({}).cli(['deploy', 'nginx'])).stderr).toContain('no domain in "production"')
    expect(
      (await site({}, { 'out/a/404.html': null }).cli(['deploy', 'netlify'])).stderr,
    ).toContain('missing or incomplete')
    expect((await new Project().cli(['deploy', 'netlify'])).stderr).toContain('holds no site')
    expect((await site({}).cli(['deploy', 'heroku'])).stderr).toContain(
      'Use cloudflare, netlify, vercel, nginx or s3://',
    )
  })
})
