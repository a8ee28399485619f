import crypto from 'node:crypto'
import net from 'node:net'
import zlib from 'node:zlib'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { requestKey } from '../../lib/cache/key.js'
import { toRequest } from '../../lib/http/request.js'
import { origin, project, run, useOriginAndProject } from '../support/fetch-scripts.js'
import { startOrigin } from '../support/origin.js'
import { listTree } from '../support/project.js'

useOriginAndProject()

describe('storage', () => {
  it('keeps a reply under its locale and URL hash, behind the link', async () => {
    expect(await run(`return cachedFetch(url + '/a', { locale: 'en-US' })`)).toEqual({ n: 1 })
    const name = `locales/en-US/${crypto.hash('sha256', `${origin.url}/a`)}.json`
    expect(JSON.parse(project.read(`.next/.build-cache/${name}`))).toMatchObject({
      url: `${origin.url}/a`,
      locale: 'en-US',
      cachedAt: expect.stringMatching(/^\d{4}-.*Z$/),
      data: { n: 1 },
    })
    expect(project.has(`.next/cache/multitenant/${name}`)).toBe(true)
    expect(await run(`return cachedFetch(url + '/a', { locale: 'en-US' })`)).toEqual({ n: 1 })
  })

  it('counts, logs and resets', async () => {
    const result = await run(`const events = []
      for (let i = 0; i < 2; i++) await cachedFetch(url, { locale: 'de', log: (event) => events.push(event) })
      const stats = lib.getCacheStats()
      lib.resetCacheStats()
      return { events, stats, after: lib.getCacheStats() }`)
    const place = { url: origin.url, locale: 'de' }
    expect(result).toEqual({
      events: [
        { type: 'miss', ...place, hits: 0, misses: 1 },
        { type: 'hit', ...place, hits: 1, misses: 1 },
      ],
      stats: [{ ...place, hits: 1, misses: 1 }],
      after: [],
    })
  })

  it('is a plain fetch that writes nothing outside a build', async () => {
    expect(
      await run(
        `return [await cachedFetch(url, { locale: 'de' }), await cachedFetch(url, { locale: 'de' })]`,
        { NEXT_PHASE: '' },
      ),
    ).toEqual([{ n: 1 }, { n: 2 }])
    expect(project.has('.next')).toBe(false)
  })

  it('stays inside a custom cacheDir, and refuses a locale that would leave it', async () => {
    const error = await run(
      `await cachedFetch(url, { locale: 'de', cacheDir: 'mine' }); return failure(cachedFetch(url, { locale: '../..' }))`,
    )
    expect(error.code).toBe('MULTITENANT_INVALID_ARGUMENT')
    expect(listTree(project.path('mine/locales'))).toHaveLength(1)
    expect(project.has('.next')).toBe(false)
  })

  it('gives each caller its own copy', async () => {
    expect(
      await run(
        `const [a, b] = await Promise.all([cachedFetch(url), cachedFetch(url)]); a.n = 9; return [b, await cachedFetch(url)]`,
      ),
    ).toEqual([{ n: 1 }, { n: 1 }])
  })
})

describe('keys', () => {
  it('separates requests that may get different replies, and finds each again', async () => {
    const body = `const form = (value) => { const data = new FormData(); data.set('a', new Blob([value]), 'f'); return data }
      const post = (body) => ({ method: 'POST', body })
      const all = [{}, { method: 'POST' }, { method: 'PUT' }, post('a'), post('b'), post(new Uint8Array([255])), post(new Uint8Array([254]).buffer), post(new Uint8Array([1, 2, 3]).subarray(1)),
        post(new Blob(['c'])), post(new URLSearchParams('a=1')), post(form('1')), post(form('2')),
        ...['authorization', 'accept-language', 'stripe-account', 'stripe-version', 'cookie', 'x-anything'].flatMap((name) => [{ headers: { [name]: 'one' } }, { headers: { [name]: 'two' } }])]
      const numbers = []
      for (const init of all) numbers.push((await cachedFetch(url, init)).n)
      return numbers`
    const numbers = Array.from({ length: 24 }, (_, index) => index + 1)
    expect(await run(body)).toEqual(numbers)
    expect(await run(body)).toEqual(numbers)
    expect([...origin.requests[7].body]).toEqual([2, 3])
    const { body: bytes, headers } = origin.requests[11]
    expect(await (await new Response(bytes, { headers }).formData()).get('a').text()).toBe('2')
  })

  it('refuses a body that it cannot hash', async () => {
    const errors = await run(
      `return Promise.all([new Blob(['a']).stream(), { query: 1 }].map((body) => failure(cachedFetch(url, { method: 'POST', body }))))`,
    )
    expect(errors.map(({ message }) => message)).toEqual([
      expect.stringContaining("can't be hashed"),
      expect.stringContaining('JSON.stringify'),
    ])
    expect(origin.requests).toEqual([])
  })

  const headers = fc.dictionary(
    fc.constantFrom('accept', 'authorization', 'x-a', 'x-b'),
    fc.stringMatching(/^[a-c,:"]{1,3}$/),
    { noNullPrototype: true },
  )
  const keyOf = ({ path, method, headers, body }) =>
    requestKey({
      ...toRequest(`https://example.com/${path}`, { method, headers }),
      body: method === 'POST' ? Buffer.from(body) : undefined,
    })
  const request = fc.record({
    path: fc.constantFrom('a', 'b'),
    method: fc.constantFrom('GET', 'POST'),
    headers,
    body: fc.uint8Array({ maxLength: 2 }),
  })

  it('ignores header case, header order and tracing headers (property)', () => {
    fc.assert(
      fc.property(request, fc.uuid(), (each, trace) => {
        const respelt = [
          ...Object.entries(each.headers)
            .reverse()
            .map(([name, value]) => [name.toUpperCase(), value]),
          ['Traceparent', trace],
          ['X-Request-ID', trace],
        ]
        expect(keyOf({ ...each, method: each.method, headers: respelt })).toBe(keyOf(each))
      }),
      { seed: 3 },
    )
  })

  it('changes with any one part that differs (property)', () => {
    const meaning = ({ path, method, headers, body }) =>
      JSON.stringify([path, method, Object.entries(headers).sort(), method === 'POST' && [...body]])
    fc.assert(
      fc.property(
        request,
        request,
        fc.constantFrom('path', 'method', 'headers', 'body'),
        (a, other, part) => {
          const b = { ...a, [part]: other[part] }
          expect(keyOf(a) === keyOf(b)).toBe(meaning(a) === meaning(b))
        },
      ),
      { seed: 4, numRuns: 2000 },
    )
  })
})

describe('like fetch', () => {
  it.each([{}, { NEXT_PHASE: '' }])(
    'follows redirects, and takes no credential to another origin (%j)',
    async (env) => {
      const other = await startOrigin(({ headers, method }) => ({ headers, method }))
      origin.handler = ({ url }, response) =>
        response
          .writeHead(url === '/' ? 307 : 303, { location: url === '/' ? '/same' : other.url })
          .end()
      const seen = await run(
        `return cachedFetch(url, { method: 'POST', body: 'x', headers: { authorization: 'a', 'x-api-key': 'b', 'x-shop': 'c', cookie: 'd', 'accept-language': 'de' } })`,
        env,
      )
      await other.close()
      expect(origin.requests[1]).toMatchObject({
        url: '/same',
        method: 'POST',
        headers: { authorization: 'a' },
      })
      expect(seen).toMatchObject({ method: 'GET', headers: { 'accept-language': 'de' } })
      expect(Object.keys(seen.headers).filter((name) => /auth|^x-|cookie/.test(name))).toEqual([])
    },
  )

  it('ends a redirect loop, and obeys the redirect option', async () => {
    origin.handler = (_, response) => response.writeHead(302, { location: '/' }).end()
    const [loop, refused, manual] = await run(
      `return [await failure(cachedFetch(url)), await failure(cachedFetch(url, { redirect: 'error' })), (await cachedFetch(url, { redirect: 'manual', as: 'response' })).status]`,
    )
    expect([loop.message, refused.message, manual]).toEqual([
      expect.stringContaining('more than 20 times'),
      expect.stringContaining('forbids'),
      302,
    ])
  })

  it('decodes compression, character sets and empty replies, on a miss and on a hit', async () => {
    const json = '{"a":"é€"}'
    const replies = {
      '/gzip': [{ 'content-encoding': 'gzip' }, zlib.gzipSync(json)],
      '/br': [{ 'content-encoding': 'br' }, zlib.brotliCompressSync(json)],
      '/deflate': [{ 'content-encoding': 'deflate' }, zlib.deflateSync(json)],
      '/mark': [{}, `\uFEFF${json}`],
      '/utf16': [
        { 'content-type': 'application/json; charset=utf-16le' },
        Buffer.from(json, 'utf16le'),
      ],
      '/1252': [
        { 'content-type': 'application/json; charset=windows-1252' },
        Buffer.from('{"a":"é\x80"}', 'latin1'),
      ],
      '/empty': [{}, ''],
    }
    origin.handler = ({ url }, response) =>
      response.writeHead(url === '/empty' ? 204 : 200, replies[url][0]).end(replies[url][1])
    const body = `return Promise.all(${JSON.stringify(Object.keys(replies))}.map((path) => cachedFetch(url + path)))`
    const expected = [...Array(6).fill({ a: 'é€' }), null]
    expect([await run(body), await run(body)]).toEqual([expected, expected])
    expect(origin.requests).toHaveLength(7)
  })

  it("ends only the aborting caller's wait", async () => {
    origin.handler = () => new Promise((resolve) => setTimeout(resolve, 400, { ok: true }))
    const result = await run(`const name = (promise) => promise.catch((error) => error.name)
      const early = new AbortController()
      const all = Promise.all([name(cachedFetch(url, { signal: AbortSignal.timeout(50) })), cachedFetch(url), name(cachedFetch(url, { signal: early.signal }))])
      early.abort()
      return all`)
    expect(result).toEqual(['TimeoutError', { ok: true }, 'AbortError'])
  })

  it('goes through HTTP_PROXY, except to NO_PROXY', async () => {
    let connections = 0
    const proxy = net.createServer((client) =>
      client
        .on('error', () => {})
        .once('data', (first) => {
          connections++
          const upstream = net.connect(new URL(origin.url).port, '127.0.0.1').on('error', () => {})
          if (first.toString().startsWith('CONNECT')) client.write('HTTP/1.1 200 OK\r\n\r\n')
          else upstream.write(first)
          client.pipe(upstream).pipe(client)
        }),
    )
    await new Promise((resolve) => proxy.listen(0, '127.0.0.1', resolve))
    const HTTP_PROXY = `http://127.0.0.1:${proxy.address().port}`
    await run(`return cachedFetch(url + '/a')`, { HTTP_PROXY })
    await run(`return cachedFetch(url + '/b')`, { HTTP_PROXY, NO_PROXY: '127.0.0.1' })
    proxy.close()
    expect([connections, origin.requests.length]).toEqual([1, 2])
  })

  it('explains a reply that is not JSON, and stores nothing', async () => {
    origin.handler = (_, response) =>
      response.writeHead(200, { 'content-type': 'text/html' }).end('<html>Sign in')
    expect((await run('return failure(cachedFetch(url))')).message).toMatch(
      /answered 200 with text\/html, which is not JSON. It starts: <html>Sign in/,
    )
    expect(listTree(project.path('.next/.build-cache/locales'))).toEqual([])
  })

  it('gives the same text, status and safe headers on a hit as on a miss', async () => {
    origin.handler = (_, response) =>
      response
        .writeHead(206, {
          link: '</?page=2>; rel="next"',
          'x-total-count': '7',
          'set-cookie': 'id=1',
          'x-request-id': '1',
        })
        .end('a,b\n"\n')
    const body = `const { status, headers, text } = await cachedFetch(url, { as: 'response' }); return { status, text, headers: Object.fromEntries(headers) }`
    const expected = {
      status: 206,
      text: 'a,b\n"\n',
      headers: { link: '</?page=2>; rel="next"', 'x-total-count': '7' },
    }
    expect([await run(body), await run(body), origin.requests.length]).toEqual([
      expected,
      expected,
      1,
    ])
  })

  it('takes 64 MB, and refuses a reply that unpacks past the limit without retrying', async () => {
    const packed = (megabytes) =>
      zlib.gzipSync(`"${'a'.repeat(megabytes * 2 ** 20)}"`, { level: 1 })
    origin.handler = ({ url }, response) =>
      response.writeHead(200, { 'content-encoding': 'gzip' }).end(packed(Number(url.slice(1))))
    const [length, error] = await run(
      `return [(await cachedFetch(url + '/64')).length, await failure(cachedFetch(url + '/129'))]`,
    )
    expect([length, error.code, origin.requests.length]).toEqual([
      64 * 2 ** 20,
      'MULTITENANT_REPLY_TOO_LARGE',
      2,
    ])
  })

  it('holds no reply in memory once it is returned', async () => {
    origin.handler = () => 'a'.repeat(4 * 2 ** 20)
    expect(
      await run(
        `let sum = 0; for (let i = 0; i < 60; i++) sum += (await cachedFetch(url + '/' + i)).length; return sum`,
        { NODE_OPTIONS: '--max-old-space-size=96' },
      ),
    ).toBe(240 * 2 ** 20)
  })
})

describe('secrets', () => {
  it('appear in no file, log, error or command output, even when the origin echoes them', async () => {
    const secrets = [
      'header-secret-1',
      'query-secret-2',
      'userinfo-secret-3',
      'custom-secret-4',
      'path-secret-55555',
    ]
    origin.handler = ({ url, headers }, response) => {
      response.writeHead(url.includes('fail') ? 403 : 200, { link: `<${url}>` })
      response.end(
        JSON.stringify({
          url,
          echoed: [headers.authorization?.replace(/^Basic.*/, ''), headers['x-api-key']],
        }),
      )
    }
    const body = `const at = (path) => '${origin.url}'.replace('//', '//user:${secrets[2]}@') + path + '/${secrets[4]}?access_token=${secrets[1]}&q=1'
      const options = { debug: true, headers: { Authorization: 'Bearer ${secrets[0]}', 'X-API-Key': '${secrets[3]}' } }
      const reply = await cachedFetch(at('/ok'), options)
      await cachedFetch(at('/fail'), options).catch((error) => console.log(error))
      await cachedFetch(at('/ok'), { headers: { authorization: '${secrets[0]}\\nx' } }).catch((error) => console.log(error))
      await cachedFetch('http://user:${secrets[2]}/x@127.0.0.1').catch((error) => console.log(error))
      console.log(lib.getCacheStats())
      return reply.url.includes('${secrets[1]}') && reply.echoed[0] === 'Bearer ${secrets[0]}'`
    const env = { BOT_TOKEN: secrets[4] }
    const [miss, hit] = [await project.script(body, env), await project.script(body, env)]
    expect([miss.value, hit.value]).toEqual([true, true])
    const output = miss.output + hit.output + (await project.cli(['cache', '--list'])).output
    expect(output).toContain('access_token=REDACTED&q=1')
    for (const secret of secrets)
      expect([output.includes(secret), project.filesWith(secret)]).toEqual([false, []])
  })

  it('are never left as markers in a reply, when other variables count as secrets', async () => {
    origin.handler = ({ url }) => url
    const body = `return cachedFetch(url + '/a-long-path-part?token=query-secret')`
    expect([await run(body, { SOME_TOKEN: 'a-long-path-part' }), await run(body)]).toEqual(
      Array(2).fill('/a-long-path-part?token=query-secret'),
    )
  })

  it('sends credentials in a URL as basic authentication', async () => {
    await run(`return cachedFetch(url.replace('//', '//me:p%40ss@'))`)
    expect(origin.requests[0].headers.authorization).toBe(`Basic ${btoa('me:p@ss')}`)
  })
})
