import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it } from 'vitest'
import {
  entryFiles,
  origin,
  project,
  run,
  script,
  useOriginAndProject,
} from '../support/fetch-scripts.js'
import { seeded, until } from '../support/origin.js'
import { listTree } from '../support/project.js'

useOriginAndProject()

describe('damage', () => {
  it('repairs empty, cut, altered and foreign files, with one warning', async () => {
    origin.handler = ({ url }) => ({ url, price: 100 })
    const all = `return Promise.all([0, 1, 2, 3, 4, 5].map((i) => cachedFetch(url + '/' + i)))`
    const expected = await run(all)
    const files = entryFiles()
    const texts = files.map((file) => fs.readFileSync(file, 'utf8'))
    const damaged = [
      '',
      texts[1].slice(0, -9),
      texts[2].replace('"price":100', '"price":900'),
      '{"name":"x"}',
      texts[5],
    ]
    damaged.forEach((text, index) => fs.writeFileSync(files[index], text))
    expect(await project.cli(['cache', '--verify'])).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('6 entries: 5 damaged'),
    })
    const { value, stderr } = await script(all)
    expect([value, stderr.match(/Warning/g).length, origin.requests.length]).toEqual([
      expected,
      1,
      11,
    ])
    expect((await project.cli(['cache', '--verify'])).code).toBe(0)
  })

  it('takes an entry in the format of @multitenant/next-app as a hit, also from its real folder', async () => {
    const { hash } = await import('node:crypto')
    const url = `${origin.url}/a?access_token=legacy-secret`
    project.write({
      [`.next/.build-cache/locales/de/${hash('sha256', url)}.json`]: JSON.stringify({
        url,
        locale: 'de',
        cachedAt: '2026-01-01T00:00:00.000Z',
        data: { old: true },
      }),
    })
    expect(await run(`return cachedFetch('${url}', { locale: 'de' })`)).toEqual({ old: true })
    expect([
      origin.requests,
      listTree(project.path('.next/cache/multitenant/locales')).length,
      project.filesWith('legacy-secret'),
    ]).toEqual([[], 1, []])
  })

  it('warns once and answers rightly where the cache cannot be created', async () => {
    project.write({ '.next/cache': 'a file in the way' })
    const { value, stderr } = await script(
      `return [await cachedFetch(url + '/a'), await cachedFetch(url + '/b')]`,
    )
    expect([value, stderr.match(/can't be written/g).length]).toEqual([[{ n: 1 }, { n: 2 }], 1])
  })

  it.skipIf(process.platform !== 'linux')(
    'warns, answers rightly and keeps no older copy when a write fails midway',
    async () => {
      await run(`return cachedFetch(url, { life: 'build' })`)
      origin.handler = () => 'x'.repeat(100_000)
      const { child, done } = project.startScript(
        `await new Promise((r) => process.stdin.once('end', r).resume()); return (await cachedFetch('${origin.url}', { life: 'build' })).length`,
      )
      // A limit on file size fails a write as a full disk does.
      await project.start([`--pid=${child.pid}`, '--fsize=4096'], {}, 'prlimit').done
      child.stdin.end()
      expect(await done).toMatchObject({
        stdout: '\n100000\n',
        stderr: expect.stringContaining("can't be written (EFBIG)"),
      })
      expect(entryFiles()).toEqual([])
    },
  )

  it('returns no wrong data after 50 kills of writing processes', async () => {
    origin.handler = ({ url }) => ({ url, filler: url.repeat(40_000) })
    const random = seeded(5)
    const check = `const wrong = []
      for (let i = 0; i < 30; i++) { const { url: got, filler } = await cachedFetch(url + '/' + i, OPTIONS); if (got !== '/' + i || filler !== got.repeat(40000)) wrong.push(i) }
      return wrong`
    for (let round = 0; round < 25; round++) {
      const writers = [0, 15].map((offset) =>
        project.startScript(
          `await Promise.all(Array.from({ length: 3000 }, (_, i) => cachedFetch('${origin.url}/' + (i + ${offset}) % 30, { life: 'build', locale: 'l' + Math.floor(i / 30) })))`,
        ),
      )
      origin.drain()
      await until(() => origin.requests.length > 4)
      await sleep(random() * 120)
      expect(
        (await Promise.all(writers.map((writer) => writer.kill()))).map(({ code }) => code),
      ).toEqual([null, null])
      if (round % 5 === 4) expect((await project.json(['cache', '--verify'])).damaged).toEqual([])
    }
    expect(await script(check.replace('OPTIONS', `{ locale: 'l0' }`))).toMatchObject({
      value: [],
      stderr: '',
    })
  })
})
