import fs from 'node:fs'
import path from 'node:path'
import { lookup } from 'mrmime'

/** The first of these decoded paths that is a file in the folder, with a static host's own headers. */
export function findFile(folder, ...names) {
  const file = names
    .map((name) => path.join(folder, name))
    .find((each) => fs.existsSync(each) && fs.statSync(each).isFile())
  const headers = file && {
    'content-type': lookup(file) ?? 'application/octet-stream',
    'cache-control': 'public, max-age=0, must-revalidate',
  }
  return file && { headers, text: fs.readFileSync(file, 'utf8') }
}

/** Both Netlify and Vercel pass the request's query on. */
export const withQuery = (to, query) =>
  !query || to.includes('?') ? to : to.replace(/(?=#|$)/, () => `?${query}`)
