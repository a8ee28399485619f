import fs from 'node:fs'
import sharp from 'sharp'
import { Project } from './project.js'
import { at, bareApp, route } from './slug-routes.js'
import { DB_MODULE, POSTS_TABLE, runSql } from './sqlite.js'

export const image = (width: number) =>
  sharp({ create: { width, height: 4, channels: 3, background: 'red' } })
    .png()
    .toBuffer()

const withFs = { top: `import fs from 'node:fs'` }
const withSharp = { top: `import sharp from 'sharp'` }

/** An app in a workspace, whose pages take their content in every way that a build follows. */
export async function startReaders(url: string, files = {}) {
  const workspace = new Project({
    'notes/package.json': { name: 'notes', version: '1.0.0' },
    'notes/x.md': 'old',
  }).install(['better-sqlite3', 'sharp', '@apollo/client', 'rxjs'])
  fs.symlinkSync('../notes', workspace.path('node_modules/notes'))
  const project = workspace.member('site', {
    ...bareApp(),
    'app/[tenant]/[locale]/layout.js': `import { InMemoryCache } from '@apollo/client'
      export default ({ children }) => (new InMemoryCache(), <html><body>{children}</body></html>)`,
    'app/db.js': DB_MODULE,
    'content/x.png': await image(10),
    'content/x.txt': 'old',
    'covers/y.png': '',
    [at('cached')]: route(`await read('content/x.txt', 'utf8')`, {
      top: `import { readFile } from 'node:fs/promises'; import { cache } from 'react'; const read = cache(readFile)`,
    }),
    [at('calm')]: route(`await cachedFetch('${url}')`),
    [at('covers')]: route(`await glob('covers/' + slug + '.{jpg,png}')`, {
      top: `import glob from 'fast-glob'`,
    }),
    [at('flags')]: route(`Object.keys(process.env).filter((name) => name.startsWith('FLAG_'))`),
    [at('handle')]: route(
      `await fs.promises.open('content/x.txt').then((file) => file.readFile('utf8').finally(() => file.close()))`,
      withFs,
    ),
    [at('mtime')]: route(`fs.statSync('covers/y.png').mtime.getUTCFullYear()`, withFs),
    [at('notes')]: route(
      `fs.readFileSync(process.cwd() + '/../node_modules/notes/x.md', 'utf8')`,
      withFs,
    ),
    [at('sharp')]: route(`(await sharp('content/x.png').metadata()).width`, withSharp),
    [at('stream')]: route(`(await fs.createReadStream('content/x.txt').toArray()).join()`, withFs),
    [at('zdb')]: route('titleOf(slug)', {
      top: `import { rows, titleOf } from '../../../../db'`,
      list: 'rows',
    }),
    ...files,
  })
  runSql(project, POSTS_TABLE)
  return { workspace, project }
}
