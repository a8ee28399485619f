import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import ts from 'typescript-eslint'

/** What each folder of lib/ may import. docs/architecture.md explains the order. */
const MAY_IMPORT = {
  disk: [],
  http: ['disk'],
  views: ['disk'],
  tenants: ['disk'],
  cache: ['disk', 'http'],
  contentful: ['disk', 'http', 'tenants', 'cache'],
  fetch: ['disk', 'views', 'http', 'tenants', 'cache'],
  'contentful/client': ['views', 'http', 'tenants', 'cache', 'contentful', 'fetch'],
  values: ['disk', 'http', 'tenants', 'cache', 'fetch'],
  site: ['disk', 'tenants'],
  client: ['site'],
  checks: ['disk', 'tenants', 'site'],
  render: ['disk', 'views', 'http', 'tenants', 'cache', 'fetch', 'site'],
  reuse: ['disk', 'views', 'http', 'tenants', 'cache', 'fetch', 'site', 'checks', 'render'],
  store: ['disk', 'http', 'cache', 'site', 'reuse', 'deploy'],
  build: [
    'store',
    'disk',
    'http',
    'tenants',
    'cache',
    'fetch',
    'site',
    'checks',
    'render',
    'reuse',
    'deploy',
  ],
  next: ['disk', 'tenants', 'cache', 'fetch', 'site', 'checks', 'render', 'reuse', 'build'],
  routes: ['disk', 'tenants', 'cache', 'site', 'render'],
  resources: [],
  seo: ['tenants', 'cache', 'site', 'routes'],
  api: ['tenants', 'cache', 'render', 'routes', 'resources'],
  init: ['disk', 'tenants', 'cache', 'contentful', 'fetch', 'site', 'checks'],
  deploy: ['disk', 'http', 'tenants', 'site'],
  watch: [
    'disk',
    'http',
    'tenants',
    'cache',
    'fetch',
    'contentful',
    'contentful/client',
    'site',
    'render',
    'reuse',
    'build',
  ],
  database: ['tenants'],
  server: ['http', 'tenants', 'site', 'resources'],
}

const oneWay = Object.entries(MAY_IMPORT).map(([folder, allowed]) => {
  const forbidden = [...Object.keys(MAY_IMPORT), 'cli', 'entries'].filter(
    (other) => other !== folder && !allowed.includes(other),
  )
  const pattern = {
    regex: `^(\\.\\./)+(${forbidden.join('|')})/`,
    message: `lib/${folder} may import only: ${allowed.join(', ')}.`,
  }
  return {
    files: [`lib/${folder}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] },
  }
})

export default defineConfig(
  { ignores: ['dist', 'test/release/samples', '**/.next', '**/out', '**/next-env.d.ts'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
    rules: {
      eqeqeq: ['error', 'smart'],
      '@typescript-eslint/no-unused-vars': [
        'error',
        { ignoreRestSiblings: true, argsIgnorePattern: '^_' },
      ],
    },
  },
  {
    files: ['{lib,app,scripts,examples}/**/*.{ts,tsx}'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  oneWay,
)
