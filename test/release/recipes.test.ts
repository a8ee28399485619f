import fs from 'node:fs'
import { describe, expect, it } from 'vitest'
import { parse } from 'yaml'
import { Project, REPO, succeeded } from '../support/project.js'

const text = ['ci', 'scaling']
  .map((page) => fs.readFileSync(`${REPO}/docs/${page}.md`, 'utf8'))
  .join('\n')
const blocks = (language) =>
  [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)].flatMap(([, kind, code]) =>
    kind === language ? [code] : [],
  )
const recipes = blocks('yaml').map((code) => parse(code))
const isDeploy = (line = '') => line.includes('multitenant deploy')
const deployJobs = recipes.flatMap((workflow) =>
  Object.entries(workflow.jobs ?? {})
    .filter(([, { steps }]) => steps.some(({ run }) => isDeploy(run)))
    .map(([name, job]) => [`${name} ${Object.keys(job.strategy?.matrix ?? {})}`, workflow, job]),
)

it('has the three workflows for GitHub, and one for GitLab', () => {
  expect([deployJobs.length, recipes.length]).toEqual([3, 4])
})

describe.each(deployJobs)('the GitHub job %s', (_, workflow, job) => {
  const step = (command) => job.steps.find(({ run }) => run?.includes(`multitenant ${command}`))
  const envOf = (each) => ({ ...workflow.env, ...job.env, ...each.env })

  it('runs only for main, and for a publish', () => {
    expect(workflow.on).toEqual({
      push: { branches: ['main'] },
      repository_dispatch: { types: ['publish'] },
    })
  })

  it('gives each step its own credentials, and no other', () => {
    const secrets = (each) =>
      Object.values(envOf(each)).flatMap((value) => /secrets\.(\w+)/.exec(value)?.[1] ?? [])
    expect(secrets(step('deploy'))).toEqual(['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY'])
    expect(secrets(step('build'))).toContain('US_CONTENTFUL_TOKEN')
    expect(secrets(step('build')).join()).not.toContain('AWS')
    expect(job.steps.filter(({ run = '' }) => /\$\{\{ *(?! )/.test(run))).toEqual([])
  })

  it('loses none of three quick publishes, and never runs two deploys of a tenant at once', () => {
    const concurrency = job.concurrency ?? workflow.concurrency
    expect([typeof concurrency, job.concurrency && workflow.concurrency]).toEqual([
      'string',
      undefined,
    ])
    const all = ['a', 'b', 'c']
    // A waiting run is cancelled by the next of its group.
    const groups = new Map()
    for (const published of all) {
      const group = concurrency.replace('${{ matrix.tenant }}', published)
      const run = {
        published,
        deploys: step('deploy').run.includes('--tenant') ? [published] : all,
      }
      groups.set(group, [groups.get(group)?.[0] ?? run, run])
    }
    for (const tenant of all) {
      const queues = [...groups.values()].filter((runs) =>
        runs.some(({ deploys }) => deploys.includes(tenant)),
      )
      const isDeployed = queues
        .flat()
        .some(({ published, deploys }) => published >= tenant && deploys.includes(tenant))
      expect([queues.length, isDeployed], tenant).toEqual([1, true])
    }
  })

  it('builds the tenants that it deploys', () => {
    const choice = ({ run }) => run.match(/--tenant \S+|--shard .*?\/\d+/g)
    expect(choice(step('build'))).toEqual(choice(step('deploy')))
  })
})

it('deploys only the default branch on GitLab, one run at a time', () => {
  expect(recipes.find(({ deploy }) => deploy?.script).deploy).toMatchObject({
    rules: [{ if: '$CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH' }],
    resource_group: expect.any(String),
  })
})

it('guards every deploy', () => {
  const lines = [...blocks('yaml'), ...blocks('sh')]
    .flatMap((code) => code.split('\n'))
    .filter(isDeploy)
  expect([lines.length, lines.filter((line) => !line.includes('--max-removed'))]).toEqual([7, []])
})

it('refuses an older deploy in every recipe for a bucket', () => {
  const lines = blocks('yaml')
    .flatMap((code) => code.split('\n'))
    .filter(isDeploy)
  expect([lines.length, lines.filter((line) => !line.includes('--refuse-older'))]).toEqual([4, []])
})

it("can run npm ci in a clone of a project that took the README's install line", async () => {
  const lines = fs.readFileSync(`${REPO}/README.md`, 'utf8').match(/^npm install .*PACKAGE.*/gm)
  expect([lines.length, new Set(lines).size]).toEqual([3, 1])
  const env = { npm_config_offline: 'true', npm_config_cache: new Project().root }
  const run = async (project, line) => succeeded(await project.start(['-c', line], env, 'sh').done)
  // The real package's dependencies would need the registry.
  const packed = new Project({ 'package.json': { name: 'packed', version: '1.0.0' } })
  await run(packed, 'npm pack')
  const [project, clone] = [new Project({ 'package.json': {} }), new Project()]
  await run(project, `PACKAGE='${packed.path('packed-1.0.0.tgz')}'; ${lines[0]}`)
  packed.write({ 'packed-1.0.0.tgz': null })
  fs.cpSync(project.write({ node_modules: null }).root, clone.root, { recursive: true })
  env.npm_config_cache = new Project().root
  await run(clone, 'npm ci')
  expect(clone.has('node_modules/packed/package.json')).toBe(true)
})

it("hands Turborepo's flags to the app alone, after its dependencies are built", () => {
  const commands = [...text.matchAll(/turbo run [^`\n]*/g)].map(([line]) => line)
  expect(commands).toEqual([
    expect.stringMatching(/--filter='web\^\.\.\.'$/),
    expect.stringMatching(/--filter=web --only -- --shard/),
  ])
})
