import { execFileSync } from 'node:child_process'
import { beforeAll, describe, expect, it } from 'vitest'
import { nextConfig } from '../support/blog.js'
import { describeWith } from '../support/needs.js'
import { Project } from '../support/project.js'
import { appWith, at, bareApp, route, shownIn } from '../support/slug-routes.js'

const startsNext = async (project) => (await project.json(['build'])).startedNext

describe('what the compiler reads outside the project, or among what tools write', () => {
  let workspace, project
  const UP = '../../../../..'

  beforeAll(async () => {
    workspace = new Project({
      'shared/theme.css': '.old { color: red }',
      'docs/x.js': `export default 'first'`,
      'node_modules/.generated/data.json': '"old"',
    }).install()
    // With a lockfile of its own, only its config says that the app reaches further.
    project = workspace.member('site', {
      ...bareApp(),
      'package-lock.json': {},
      'next.config.js': nextConfig(`{ turbopack: { root: import.meta.dirname + '/..' } }`),
      '.cache/cms.json': '"old"',
      [at('data')]: route('cms + generated', {
        top: `import cms from '${UP}/.cache/cms.json'; import '${UP}/../shared/theme.css'
          import generated from '${UP}/../node_modules/.generated/data.json'`,
      }),
      [at('docs')]: route(`(await import(\`${UP}/../docs/\${slug}.js\`)).default`, {
        top: `import fs from 'node:fs'`,
        list: `() => fs.readdirSync('../docs').map((name) => ({ slug: name[0] }))`,
      }),
    })
    await project.build()
  })

  it('needs no compiler while it stays the same', async () => {
    expect(await startsNext(project)).toBe(false)
  })

  it.each([
    ['site/.cache/cms.json', '"fresh"', 'freshold'],
    ['node_modules/.generated/data.json', '"made"', 'made]'],
    ['shared/theme.css', '.restyled { color: red }', '.restyled'],
    ['docs/y.js', `export default 'second'`, '[second]'],
  ])('compiles after a change to %s', async (file, content, text) => {
    workspace.write({ [file]: content })
    expect(await startsNext(project)).toBe(true)
    expect(project.filesWith(text, 'out')).not.toEqual([])
  })
})

const withLoader = (body) => ({
  'next.config.js': nextConfig(
    `{ turbopack: { rules: { '*.note': { loaders: [import.meta.dirname + '/loader.cjs'], as: '*.js' } } } }`,
  ),
  'loader.cjs': `const { execFileSync } = require('node:child_process')
    module.exports = function () { return 'export default ' + JSON.stringify(String(${body}).trim()) }`,
  'app/a.note': '',
  [at('note')]: route('note', { top: `import note from '../../../../a.note'` }),
})

describeWith('git', 'a loader', (git) => {
  it.for([
    ['git', `execFileSync('git', ['log', '-1', '--format=%cs', '--', this.resourcePath])`],
    [
      "Nextra's addon",
      `new Date(require('@napi-rs/simple-git').Repository.discover('.').getFileLatestModifiedDate('app/a.note')).toISOString().slice(0, 10)`,
    ],
  ])(
    'that asks %s for a date, or reads a variable, runs again when that changes',
    async ([, date]) => {
      const project = appWith(withLoader(`process.env.LABEL + ${date}`)).install([
        '@napi-rs/simple-git',
      ])
      const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.com']
      const run = (args, GIT_COMMITTER_DATE?) =>
        execFileSync(git, [...identity, ...args], {
          cwd: project.root,
          env: { GIT_COMMITTER_DATE },
        })
      run(['init', '-q'])
      run(['add', 'app'])
      run(['commit', '-qm', 'One'], '2020-01-01T12:00:00Z')
      project.env.LABEL = 'Updated '
      await project.build()
      expect([await startsNext(project), shownIn(project, 'note')]).toEqual([
        false,
        'Updated 2020-01-01',
      ])
      run(['commit', '-q', '--amend', '--no-edit'], '2021-02-02T12:00:00Z')
      expect([await startsNext(project), shownIn(project, 'note')]).toEqual([
        true,
        'Updated 2021-02-02',
      ])
      project.env.LABEL = 'Changed '
      await project.json(['build'])
      expect(shownIn(project, 'note')).toBe('Changed 2021-02-02')
    },
  )
})

it('compiles afresh in every build, and says why, if a loader runs any other program', async () => {
  const outside = new Project({ word: 'old' })
  const project = appWith(withLoader(`execFileSync('cat', ['${outside.path('word')}'])`))
  await project.build()
  outside.write({ word: 'new' })
  expect((await project.cli(['build'])).stdout).toMatch(
    /Each edit starts Next, because a loader or PostCSS plugin uses another program, in .*loader.cjs/,
  )
  expect(shownIn(project, 'note')).toBe('new')
})

it('runs a loader again after a change to a file that it read and did not declare', async () => {
  const project = appWith({
    ...withLoader(`require('node:fs').readFileSync('snippet.txt')`),
    'snippet.txt': 'old',
  })
  await project.build()
  await project.write({ 'snippet.txt': 'new' }).json(['build'])
  expect(shownIn(project, 'note')).toBe('new')
})
