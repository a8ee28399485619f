import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { renderedBy } from '../support/blog.js'
import { clockAt } from '../support/clock.js'
import { startOrigin } from '../support/origin.js'
import { appWith as plainApp, at, pagesOf, route, shownIn } from '../support/slug-routes.js'

let origin
const POSTS = [
  { slug: 'x', date: '2030-01-01T00:00:00Z' },
  { slug: 'y', date: '2031-03-05T14:30:00Z' },
]
beforeAll(async () => (origin = await startOrigin(() => POSTS)))
afterAll(() => origin.close())

const appWith = (files, packages = []) =>
  plainApp({ [at('calm')]: route(`new Date('2020-02-02').getFullYear()`), ...files }, packages)

describe('pages that take a part of the date', () => {
  let project
  const years = ['year', 'zatload', 'client', 'copy']
  const days = ['day', 'intl', 'midnight']
  const renderedAt = async (time) => (await renderedBy(project, clockAt(time))).rendered
  const command = (time) => project.json(['build'], clockAt(time))

  beforeAll(async () => {
    project = appWith({
      [at('year')]: route('new Date().getFullYear()'),
      [at('copy')]: route('new Date(new Date()).getUTCFullYear()'),
      // It is last in the alphabet, so no other route's page is rendered after it in its worker.
      [at('zatload')]: route('YEAR', { top: 'const YEAR = new Date().getFullYear()' }),
      'app/year.js': `'use client'\nexport default () => <p>{'[' + new Date().getFullYear() + ']'}</p>`,
      [at('client')]: route('', {
        top: `import Year from '../../../../year'`,
        wrap: () => '<Year />',
      }),
      [at('month')]: route(`new Date().toLocaleDateString('en-US', { month: 'long' })`),
      [at('day')]: route('new Date().getDate()'),
      [at('intl')]: route(`new Intl.DateTimeFormat('en-US', { weekday: 'long' }).format()`),
      [at('midnight')]: route(
        '((date) => (date.setHours(0, 0, 0, 0), date.toISOString()))(new Date())',
      ),
    })
    await project.build(clockAt('2030-11-29T10:00Z'))
  })

  it('reuses them all day, and says when the next falls due', async () => {
    expect(await command('2030-11-29T23:00Z')).toMatchObject({
      startedNext: false,
      nextDue: '2030-11-30T00:00:00.000Z',
    })
    expect(await renderedAt('2030-11-29T23:30Z')).toEqual([])
  })

  it('renders each when its day, month or year turns', async () => {
    expect(await renderedAt('2030-11-30T00:01Z')).toEqual(pagesOf(...days))
    expect(days.map((name) => shownIn(project, name))).toEqual([
      '30',
      'Saturday',
      '2030-11-30T00:00:00.000Z',
    ])
    expect(await renderedAt('2030-12-31T23:00Z')).toEqual(pagesOf(...days, 'month'))
    expect((await command('2031-01-01T00:01Z')).tenants[0].reasons).toEqual({
      'the clock moved on': 16,
    })
    expect(years.flatMap((name) => [shownIn(project, name), shownIn(project, name, 'y')])).toEqual(
      Array(8).fill('2031'),
    )
  })

  it('follows a clock that was set back', async () => {
    await command('2030-12-31T12:00Z')
    expect([shownIn(project, 'year'), shownIn(project, 'month')]).toEqual(['2030', 'December'])
  })
})

it('publishes a post whose date has come, through the command', async () => {
  const list = `async () => (await cachedFetch('${origin.url}')).filter(({ date }) => new Date(date) <= new Date())`
  const project = appWith({ [at('post')]: route('slug', { list }) })
  await project.json(['build'], clockAt('2031-03-05T14:00Z'))
  expect(project.has('out/a/en/post/y.html')).toBe(false)
  const { tenants } = await project.json(['build'], clockAt('2031-03-05T14:31Z'))
  expect([tenants[0].reasons, shownIn(project, 'post', 'y')]).toEqual([{ new: 1 }, 'y'])
})

it('renders in every build the pages that read the exact time, and no others', async () => {
  const project = appWith({
    [at('atload')]: route('BUILT', { top: 'const BUILT = Date.now()' }),
    [at('exact')]: route('new Date().toISOString()'),
    [at('later')]: route('1'),
  })
  await project.build(clockAt('2030-12-01T10:00Z'))
  for (const time of ['2031-01-01T10:00Z', '2031-01-01T11:00Z']) {
    const { rendered, output } = await renderedBy(project, clockAt(time))
    expect([rendered, output]).toEqual([
      pagesOf('atload', 'exact'),
      expect.stringContaining('it reads the exact time: 4'),
    ])
    expect(shownIn(project, 'exact')).toContain(time.slice(0, 13))
  }
  expect((await project.cli(['why', '/en/exact/x'])).stdout).toContain(
    'the clock, in app/[tenant]/[locale]/exact/[slug]/page.js',
  )
})

describe.each([[[]], [['--webpack']]])('a package that reads the clock, built with %j', (flags) => {
  it('keeps its pages until the next date in their data', async () => {
    const project = appWith(
      {
        [at('due')]: route(`dayjs().isAfter((await cachedFetch('${origin.url}'))[1].date)`, {
          top: `import dayjs from 'dayjs'`,
        }),
        [at('timer')]: route('timed(() => 1)', { top: `import { timed } from 'timer'` }),
        'node_modules/timer/package.json': { name: 'timer', version: '1.0.0' },
        'node_modules/timer/index.js': `exports.timed = (work) => { const start = Date.now(); const result = work(); console.log(Date.now() - start); return result }`,
      },
      ['dayjs'],
    )
    const renderedAt = async (time) => (await renderedBy(project, clockAt(time), flags)).rendered
    await renderedAt('2031-03-05T09:00Z')
    expect([await renderedAt('2031-03-05T14:00Z'), shownIn(project, 'due')]).toEqual([[], 'false'])
    expect([await renderedAt('2031-03-05T14:31Z'), shownIn(project, 'due')]).toEqual([
      pagesOf('due'),
      'true',
    ])
    expect(await renderedAt('2031-03-06T00:01Z')).toEqual([])
  })
})

describe('pages whose libraries take the exact time', () => {
  let project
  const command = (time) => project.json(['build'], clockAt(time))
  const reasonsAt = async (time) => (await command(time)).tenants[0].reasons

  beforeAll(async () => {
    project = appWith(
      {
        'app/[tenant]/[locale]/layout.js': `import { format } from 'date-fns'
          export default ({ children }) => <html><body>{children}<footer>{format(new Date(), 'yyyy')}</footer></body></html>`,
        [at('ago')]: route(
          `formatDistanceToNow(slug === 'x' ? '2031-03-01T18:00Z' : '2021-01-01')`,
          {
            top: `import { formatDistanceToNow } from 'date-fns'`,
          },
        ),
        [at('open')]: route(`slug === 'x' && dayjs().hour() >= 13 && dayjs().hour() < 17`, {
          top: `import dayjs from 'dayjs'`,
        }),
        [at('search')]: route('nextId().length > 0', { top: `import { nextId } from 'search'` }),
        'node_modules/search/package.json': { name: 'search', version: '1.0.0' },
        'node_modules/search/index.js': `const base = Date.now().toString(); let count = 0; exports.nextId = () => base + count++`,
      },
      ['date-fns', 'dayjs'],
    )
    await project.build(clockAt('2031-03-05T09:10Z'))
  })

  it('reuses them while they show the same', async () => {
    expect(await command('2031-03-05T09:50Z')).toMatchObject({
      startedNext: false,
      tenants: [{ rendered: 0 }],
    })
  })

  it('renders those that show something else now, and no others', async () => {
    expect(shownIn(project, 'ago') + shownIn(project, 'open')).toBe('4 daysfalse')
    await command('2031-03-05T14:10Z')
    expect(shownIn(project, 'open')).toBe('true')
    await command('2031-03-06T08:10Z')
    expect(shownIn(project, 'ago') + shownIn(project, 'open')).toBe('5 daysfalse')
    const { rendered } = await renderedBy(project, clockAt('2031-05-07T00:10Z'))
    expect(rendered.filter((id) => /calm|search/.test(id))).toEqual([])
    expect(shownIn(project, 'ago')).toBe('2 months')
  })

  it('renders every page when the year in the footer turns', async () => {
    expect(await reasonsAt('2032-01-01T00:10Z')).toEqual({ 'the clock moved on': 8 })
    expect(project.filesWith('<footer>2032', 'out/a/en')).toHaveLength(8)
  })
})

describe('what a trial must not get wrong', () => {
  let project
  const STAMP = '.next/cache/stamp'

  beforeAll(async () => {
    project = appWith({
      // No trial falls in this hour.
      [at('brief')]: route(
        `Math.floor(Date.now() / 3_600_000) === Date.UTC(2031, 2, 20, 5) / 3_600_000`,
      ),
      [at('sale')]: route('slug', {
        top: 'const TODAY = new Date().toISOString()',
        list: `() => [{ slug: TODAY.startsWith('2031-03-20') ? 'on' : 'off' }]`,
      }),
      [at('stamp')]: route(`fs.writeFileSync('${STAMP}', new Date().toISOString())`, {
        top: `import fs from 'node:fs'`,
      }),
    })
    await project.build(clockAt('2031-03-05T09:10Z'))
  })

  it("writes none of the app's own files with the clock moved", () => {
    expect(project.read(STAMP)).toMatch(/^2031-03-05T09:1/)
  })

  it("finds by a witness what the trials passed over, and runs a list with the app's own time", async () => {
    const { warnings } = await project.json(['build'], clockAt('2031-03-20T05:10Z'))
    expect([
      shownIn(project, 'brief'),
      shownIn(project, 'brief', 'y'),
      shownIn(project, 'sale', 'on'),
    ]).toEqual(['true', 'true', 'on'])
    expect(warnings.join()).not.toContain('though nothing')
  })
})
