import fs from 'node:fs'
import path from 'node:path'
import { expect, it } from 'vitest'
import { parse as parseYaml } from 'yaml'
import { createProgram } from '../../lib/cli/program.js'
import { Project, REPO, SITE_PACKAGES } from '../support/project.js'

const pages = [
  'README.md',
  ...fs
    .readdirSync(`${REPO}/docs`)
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]
const read = (name) => fs.readFileSync(path.join(REPO, name), 'utf8')
const blocks = pages.flatMap((page) =>
  [...read(page).matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, code], index) => ({
    name: `${path.basename(page, '.md')}-${index}`,
    language,
    code,
  })),
)
const inLanguage = (...languages) => blocks.filter(({ language }) => languages.includes(language))

it('has only examples of a kind that is checked here', () => {
  expect(inLanguage('ts', 'tsx', 'jsonc', 'json', 'yaml', 'sh', 'ini', 'mermaid', 'php')).toEqual(
    blocks,
  )
})

it('compiles every code example', async () => {
  const files = Object.fromEntries(
    inLanguage('ts', 'tsx').map(({ name, language, code }) => [`${name}.${language}`, code]),
  )
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: 'esnext',
    moduleResolution: 'bundler',
    target: 'es2023',
    jsx: 'react-jsx',
    types: ['node'],
  }
  const project = new Project({ ...files, 'tsconfig.json': { compilerOptions } }).install([
    ...SITE_PACKAGES,
    '@types/pg',
    '@apollo/client',
    'rxjs',
    'graphql-request',
    'next-intl',
  ])
  expect(Object.keys(files).length).toBeGreaterThan(15)
  expect(await project.start(['node_modules/typescript/bin/tsc']).done).toMatchObject({
    code: 0,
    output: '',
  })
})

it('has valid configs and recipes', async () => {
  for (const { code } of inLanguage('jsonc'))
    expect((await new Project({ 'tenants.config.json': code }).json(['check'])).valid).toBe(true)
  for (const { code } of inLanguage('json')) expect(JSON.parse(code)).toBeTypeOf('object')
  for (const { code } of inLanguage('yaml'))
    expect(JSON.stringify(parseYaml(code))).toContain('npx multitenant build')
})

it('shows only commands that the program accepts', async () => {
  const lines = inLanguage('sh', 'yaml', 'ini').flatMap(({ code }) =>
    [
      ...code
        .replace(/\$\{\{ matrix.part }}/g, '1')
        .matchAll(/(?:npx |\.bin\/)multitenant ([^&\n)]+)/g),
    ].map(([, line]) => line.trim()),
  )
  expect(lines.length).toBeGreaterThan(20)
  for (const line of lines) {
    const program = createProgram()
    let ran = 0
    for (const command of [program, ...program.commands]) command.exitOverride()
    for (const command of program.commands) command.action(() => void ran++)
    await program.parseAsync(
      line.split(' ').map((word) => word.replaceAll("'", '')),
      { from: 'user' },
    )
    expect(ran, line).toBe(1)
  }
})

it('lists every error code and every flag', () => {
  const codes = (text) => [...new Set(text.match(/(?<=\| ['`])MULTITENANT_\w+/g))].sort()
  expect(codes(read('docs/errors.md'))).toEqual(codes(read('lib/errors.ts')))
  const flags = createProgram().commands.flatMap(({ options }) => options.map(({ long }) => long))
  expect(flags.filter((flag) => !read('docs/command.md').includes(`\`${flag}\``))).toEqual([])
})

it('links only to pages and headings that exist', () => {
  for (const page of pages) {
    for (const [, file, anchor] of read(page).matchAll(/]\((?!http)([^)#]+)(?:#([^)]+))?\)/g)) {
      const target = path.join(path.dirname(page), file)
      expect(fs.existsSync(path.join(REPO, target)), target).toBe(true)
      if (anchor)
        expect(
          read(target)
            .match(/(?<=^#+ ).*/gm)
            .map((heading) =>
              heading
                .toLowerCase()
                .replace(/[^\w -]/g, '')
                .replaceAll(' ', '-'),
            ),
          target,
        ).toContain(anchor)
    }
  }
})
