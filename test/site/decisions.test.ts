import { describe, expect, it } from 'vitest'
import { fileNameProblem, isSafeName } from '../../lib/disk/names.js'
import { BUILD_ID_STAND_IN, stampBuildId } from '../../lib/site/build-id.js'
import { NameClaims } from '../../lib/site/conflicts.js'
import { sameContent } from '../../lib/site/same-content.js'
import {
  duePages,
  memoizedChange,
  pickSpotChecks,
  provenMemoized,
  siblingsOf,
} from '../../lib/reuse/decide.js'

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

  it('ignores only the inlined payload in HTML', () => {
    const page = (text, rows) => `<p>${text}</p><script>self.__next_f.push([1,"${rows}"])</script>`
    expect([
      same('a.html', page('a', '1'), page('a', '2')),
      same('a.html', page('a', '1'), page('b', '1')),
    ]).toEqual([true, false])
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

it('spot-checks every page in time', () => {
  const pages = Array.from({ length: 20 }, (_, index) => index)
  expect(new Set([0, 1, 2, 3, 4].flatMap((round) => pickSpotChecks(pages, 4, round))).size).toBe(20)
})

it.each([
  ['one page read data and the others nothing', [[0], [], []], true],
  ['one page used plain fetch and the others nothing', [[1, 2], [], []], true],
  ['each page used plain fetch, and one made the request', [[1, 2], [1], [1]], false],
  ['each page read the same data', [[0], [0], [0]], false],
])('decides whether a read looks memoized where %s', (_, readsOfPages, expected) => {
  const reads = ['stored', 'untracked', 'untracked'].map((kind) => ({ kind }))
  const pages = Object.fromEntries(
    readsOfPages.map((own, index) => [`/a/${index}`, { route: '/[tenant]/[slug]', reads: own }]),
  )
  const state = { reads, pages, listReads: {} }
  const changed = new Map(reads.map((_, index) => [index, { cause: 'changed' }]))
  expect(memoizedChange({ state, changed, siblings: siblingsOf(state) }) !== undefined).toBe(
    expected,
  )
})

describe('a read that two routes share through a memo', () => {
  const ids = ['/a/one/x', '/a/one/y', '/a/other/x', '/a/other/y']
  const [LAYOUT, MEMO, UNRELATED] = [0, 1, 2]

  function dueWith(readsById) {
    const pages = Object.fromEntries(
      Object.entries(readsById).map(([id, own]) => [
        id,
        { route: id.split('/')[2], reads: [LAYOUT, ...own] },
      ]),
    )
    const reads = Array(3).fill({ kind: 'stored' })
    const state = { reads, pages, listReads: {}, alwaysRendered: {} }
    const changed = new Map([[MEMO, { cause: 'changed' }]])
    const site = { state, changed, siblings: siblingsOf(state) }
    return [...duePages(site, memoizedChange(site)).keys()].sort()
  }

  const everyChoice = Array.from({ length: 15 }, (_, bits) => [
    ids.filter((_, index) => (bits + 1) & (1 << index)),
  ])
  it.each(everyChoice)('makes all their pages due if the first callers were %j', (first) => {
    expect(
      dueWith(Object.fromEntries(ids.map((id) => [id, first.includes(id) ? [MEMO] : []]))),
    ).toEqual(ids)
  })

  it('leaves alone a lone page, and a route with data from elsewhere', () => {
    expect(
      dueWith({
        '/a/one/x': [MEMO],
        '/a/one/y': [MEMO],
        '/a/other/x': [UNRELATED],
        '/a/other/y': [UNRELATED],
        '/a/lone': [],
      }),
    ).toEqual(['/a/one/x', '/a/one/y'])
  })
})

it('takes only a new, tracked read in a spot check as proof of a memo', () => {
  const stored = (key, hash) => ({ kind: 'stored', url: 'https://api.test/graphql', key, hash })
  const inCheck = [stored('own', '2'), stored('menu', '1'), { kind: 'untracked', url: 'a socket' }]
  expect(provenMemoized([stored('own', '1')], inCheck)).toEqual(['stored menu'])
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
