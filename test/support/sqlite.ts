import { createRequire } from 'node:module'

/** For an app: Node's own SQLite where it has one, and otherwise the addon. */
export const DB_MODULE = `import Addon from 'better-sqlite3'
  const Database = process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? Addon
  export const db = new Database('data/site.db')
  export const rows = () => db.prepare('select slug from posts order by slug').all().map(({ slug }) => ({ slug }))
  export const titleOf = (slug) => db.prepare('select title from posts where slug = ?').get(slug)?.title`

export const POSTS_TABLE = `pragma journal_mode = wal; create table posts (slug text, title text);
  insert into posts values ('x', 'old'), ('y', 'old');`

export function runSql(project, sql) {
  const Database =
    process.getBuiltinModule('node:sqlite')?.DatabaseSync ??
    createRequire(import.meta.url)('better-sqlite3')
  const db = new Database(project.write({ 'data/.keep': '' }).path('data/site.db'))
  db.exec(sql)
  db.close()
}
