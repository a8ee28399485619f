import { describe, expect, it } from 'vitest'
import { fileNameProblem, isSafeName } from '../../lib/disk/names.js'
import { BUILD_ID_STAND_IN, stampBuildId } from '../../lib/site/build-id.js'
import { NameClaims } from '../../lib/site/conflicts.js'
import { excusedLength } from '../../lib/site/noise.js'
import { sameContent } from '../../lib/site/same-content.js'
import { duePages, pickSpotChecks } from '../../lib/reuse/decide.js'
import { withoutRoot } from '../../lib/reuse/fingerprint.js'
import { datesToCome, earliest, steadySpan } from '../../lib/render/observe/time-spans.js'

describe('comparing by content', () => {
  const same = (name, a, b) => sameContent(name, Buffer.from(a), Buffer.from(b))
  const payload = '0:{"a":"$L1","b":"$2","c":"$1:props:x"}\n1:["$","p",null,{"x":"$$1"}]\n2:T4,é\n!'

  it("sees through a payload's order and row numbers, but not through its text", () => {
    expect(
      same('a.txt', payload, 'b:T4,é\n!0:{"a":["$","p",null,{"x":"$$1"}],"b":"$b","c":"$$1"}\n'),
    ).toBe(true)
    expect(same('a.txt', payload, payload.replace('!', '?'))).toBe(false)
    expect(same('a.txt', payload, payload.replace('$$1', '$$2'))).toBe(false)
  })

  it('never takes two different plain texts for equal payloads', () => {
    expect(same('robots.txt', 'Allow: /\n', 'Disallow: /\n')).toBe(false)
  })

  it("takes the head's tags as a set, but not its styles", () => {
    const page = (...tags) => `<html><head>${tags.join('')}</head><body></body></html>`
    const [title, icon] = ['<title>A</title>', '<link rel="icon" href="a"/>']
    const [one, two] = ['1', '2'].map((name) => `<link rel="stylesheet" href="${name}.css"/>`)
    expect([
      same('a.html', page(title, one, icon), page(icon, title, one)),
      same('a.html', page(title), page('<title>B</title>')),
      same('a.html', page(one, two), page(two, one)),
    ]).toEqual([true, false, false])
  })

  it('ignores only the inlined payload in HTML', () => {
    const page = (text, rows) => `<p>${text}</p><script>self.__next_f.push([1,"${rows}"])</script>`
    expect([
      same('a.html', page('a', '1'), page('a', '2')),
      same('a.html', page('a', '1'), page('b', '1')),
    ]).toEqual([true, false])
  })
})

describe('excusing noise', () => {
  const excused = (kept, ...fresh) =>
    excusedLength(
      'a.html',
      Buffer.from(kept),
      fresh.map((text) => Buffer.from(text)),
    )
  const page = (id, text = 'new') => `<p id="${id}">${text} words</p>`

  it('counts what fresh renderings disagree on too', () => {
    expect(excused(page('0.111'), page('0.22'), page('0.3'))).toBe(5)
    expect(excused(page('a b c'), page('d'), page('e f'))).toBe(5)
  })

  it.each([
    ['another word', page('0.1', 'old')],
    ['one more word', page('0.1', 'new old')],
    ['one word fewer', page('0.1', '')],
    ['more beside the noise', page('0.1 old')],
  ])('does not excuse %s', (_, kept) => {
    expect(excused(kept, page('0.2'), page('0.3'))).toBeUndefined()
  })

  it('excuses nothing where fresh renderings agree', () => {
    expect(excused(page('0.1'), page('0.2'), page('0.2'))).toBeUndefined()
  })
})

it('stamps the build ID wherever the HTML cuts it in two', () => {
  const cutAt = (id, at) =>
    `<script>self.__next_f.push([1,"${id.slice(0, at)}"])</script><script>self.__next_f.push([1,"${id.slice(at)}é"])</script>`
  const real = '0123456789abcdef01234567'
  for (let at = 0; at <= real.length; at++)
    expect(stampBuildId('a.html', Buffer.from(cutAt(BUILD_ID_STAND_IN, at)), real).toString()).toBe(
      cutAt(real, at),
    )
})

it("takes out a project's path, but not where that is a part of another", () => {
  expect(withoutRoot('"/app/a.js" "server/chunks/ssr/app_page.js" "/apple"', '/app')).toBe(
    '"<root>/a.js" "server/chunks/ssr/app_page.js" "/apple"',
  )
})

it('spot-checks every page in time', () => {
  const pages = Array.from({ length: 20 }, (_, index) => index)
  expect(new Set([0, 1, 2, 3, 4].flatMap((round) => pickSpotChecks(pages, 4, round))).size).toBe(20)
})

it('makes due the pages that came after a changed memoized read in its worker', () => {
  const page = (memos) => ({ route: '/', reads: [], memos })
  const state = {
    reads: [{ hash: 'a' }, { hash: 'b' }],
    code: { routes: { '/': { hash: 'same' } } },
    memos: [[0, 1], [0]],
    pages: { before: page([0, 1]), after: page([0, 2]), elsewhere: page([1, 1]), first: page() },
  }
  expect([
    ...duePages(state, new Map([[1, { cause: 'content changed', detail: 'menu' }]]), state.code),
  ]).toEqual([['after', { cause: 'a memoized read changed', detail: 'menu' }]])
})

describe('time', () => {
  const time = Date.parse('2031-03-05T14:30:10Z')
  const inZone = (timeZone, options) => (at) =>
    new Date(at).toLocaleString('en-US', { timeZone, ...options })

  it.each([
    ['year', inZone('UTC', { year: 'numeric' }), '2031-01-01T00:00Z', '2032-01-01T00:00Z'],
    [
      'weekday',
      inZone('Asia/Kolkata', { weekday: 'long' }),
      '2031-03-04T18:30Z',
      '2031-03-05T18:30Z',
    ],
    [
      'month, over a change of offset',
      inZone('America/New_York', { month: 'long' }),
      '2031-03-01T05:00Z',
      '2031-04-01T04:00Z',
    ],
    ['minute', (at) => new Date(at).getMinutes(), '2031-03-05T14:30Z', '2031-03-05T14:31Z'],
  ])('finds how long the %s lasts', (_, show, since, until) => {
    expect(steadySpan(show, time)).toEqual({ since: Date.parse(since), until: Date.parse(until) })
  })

  it('finds the next date in a text, whatever its zone', () => {
    const text =
      '"2031-03-05T14:00Z" "2031-03-06T02:00+09:00" "2031-03-05T20:00:00.000Z" "2032-03-05T15:00Z"'
    expect([text, '2031-03-05'].map((each) => earliest(datesToCome(each, time)))).toEqual([
      Date.parse('2031-03-05T17:00Z'),
      Infinity,
    ])
  })
})

describe('names on Windows and macOS', () => {
  it.each(['what?', 'a:b', 'dot.', 'nul', 'COM1.html'])(
    'refuses %s there, and not on Linux',
    (name) => {
      expect([fileNameProblem(name, 'win32'), fileNameProblem(name, 'linux')]).toEqual([
        expect.stringContaining('Windows'),
        undefined,
      ])
    },
  )

  it('refuses a backslash or a device name everywhere that it would name a folder', () => {
    expect([
      fileNameProblem('a\\b', 'linux'),
      ...['con', 'a\\b', 'a.', 'C:'].map(isSafeName),
    ]).toEqual([expect.stringContaining('backslash'), false, false, false, false])
  })

  it('finds names that differ only in case or accent form', () => {
    const claims = new NameClaims(String, true)
    claims.file('Café.html', 'first')
    expect(() => claims.file('cafe\u0301.html', 'second')).toThrow(/first\n {2}second/)
  })
})
