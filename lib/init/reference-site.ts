import { listFiles } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { packageRoot } from '../package-info.js'
import { SCHEMA_PATH, type Plan } from './plan.js'
import { INSTALL, wrapConfig } from './steps.js'

const SITE_DEPENDENCIES = [
  'next',
  'react',
  'react-dom',
  'contentful',
  '@contentful/rich-text-react-renderer',
  '@contentful/rich-text-types',
  'markdown-to-jsx',
  'pagefind',
  'sharp',
]
const SITE_TOOLS = ['typescript', '@types/node', '@types/react', '@types/react-dom']

const TSCONFIG = {
  compilerOptions: {
    target: 'ES2022',
    lib: ['dom', 'dom.iterable', 'esnext'],
    types: ['node'],
    allowJs: true,
    skipLibCheck: true,
    strict: true,
    noEmit: true,
    incremental: true,
    module: 'esnext',
    moduleResolution: 'bundler',
    esModuleInterop: true,
    resolveJsonModule: true,
    isolatedModules: true,
    jsx: 'react-jsx',
    plugins: [{ name: 'next' }],
  },
  include: [
    'next-env.d.ts',
    '**/*.ts',
    '**/*.tsx',
    '.next/types/**/*.ts',
    '.next/dev/types/**/*.ts',
  ],
  exclude: ['node_modules', 'out'],
}

const GITIGNORE = [
  'node_modules',
  '.next',
  'out',
  '.deploy',
  '.vercel',
  '.wrangler',
  'next-env.d.ts',
  '*.tsbuildinfo',
  '.env*.local',
  '',
].join('\n')

const copied = (name: string): Buffer => fs.readFileSync(path.join(packageRoot, name))
const inFolder = (folder: string): string[] =>
  listFiles(path.join(packageRoot, folder), `${folder}/`)

function demoFiles(): Plan['files'] {
  // The demo content belongs to the demo tenants.
  const hasOtherTenants =
    fs.existsSync('tenants.config.json') &&
    !fs.readFileSync('tenants.config.json', 'utf8').includes('"content/')
  const names = hasOtherTenants ? [] : [...inFolder('content'), ...inFolder('public')]
  return [
    ...names.map((name) => ({ name, content: copied(name) })),
    {
      name: 'tenants.config.json',
      content: copied('tenants.config.json').toString().replace('./schema.json', SCHEMA_PATH),
    },
  ]
}

function moveRootLayout(): string[] {
  const layout = ['app', 'src/app']
    .flatMap((app) => ['tsx', 'jsx', 'js'].map((ending) => `${app}/layout.${ending}`))
    .find((name) => fs.existsSync(name))
  if (!layout) return []
  return [
    `Move ${layout} and its pages into a route group such as app/(main)/: each tenant's layout has an <html> of its own.`,
  ]
}

/** The reference site. `content` is its config and whatever that names. */
export function referenceSite(content = demoFiles()): Plan {
  const app = fs.existsSync('src/app') && !fs.existsSync('app') ? 'src/app' : 'app'
  return {
    scripts: { dev: 'next dev', build: 'next build', preview: 'multitenant preview' },
    dependencies: SITE_DEPENDENCIES,
    devDependencies: SITE_TOOLS,
    files: [
      ...inFolder('app').map((name) => ({
        name: name.replace(/^app/, app),
        content: copied(name),
      })),
      ...content,
      {
        name: 'next.config.ts',
        content: copied('next.config.ts').toString().replace('./app/', `./${app}/`),
      },
      { name: 'tsconfig.json', content: `${JSON.stringify(TSCONFIG, null, 2)}\n` },
      { name: '.gitignore', content: GITIGNORE },
    ],
    steps: (kept) => [...wrapConfig(kept), ...moveRootLayout(), INSTALL],
  }
}
