import fs from 'node:fs'
import path from 'node:path'
import { afterEach, describe, expect, it } from 'vitest'
import { fs as ourFs } from '../../lib/disk/node.js'
import { moveOver, rename } from '../../lib/disk/rename.js'
import { toGlob } from '../../lib/reuse/fingerprint.js'
import { namesFolder } from '../../lib/reuse/kept-app.js'
import { NameClaims } from '../../lib/site/conflicts.js'
import { Project } from '../support/project.js'

describe('a rename', () => {
  /** Linux has no such locks, so the first tries are made to fail as they do on Windows. */
  function holdFor(tries) {
    ourFs.renameSync = (from, to) => {
      if (tries-- > 0) throw Object.assign(new Error('held'), { code: 'EPERM' })
      fs.renameSync(from, to)
    }
  }
  afterEach(() => delete ourFs.renameSync)

  it('waits on Windows for a file that is held, and nowhere else', () => {
    const project = new Project({ new: 'new', old: 'old' })
    holdFor(3)
    expect(() => rename(project.path('new'), project.path('old'), 'linux')).toThrow('held')
    rename(project.path('new'), project.path('old'), 'win32')
    expect([project.read('old'), project.has('new')]).toEqual(['new', false])
  })

  it('replaces a folder, but never removes a file that it then fails to replace', () => {
    const project = new Project({ new: 'new', old: 'old', 'folder/file': '' })
    holdFor(1)
    expect(() => moveOver(project.path('new'), project.path('old'))).toThrow('held')
    holdFor(1)
    moveOver(project.path('new'), project.path('folder'))
    expect([project.read('old'), project.read('folder')]).toEqual(['old', 'new'])
  })
})

it("finds a Windows project's path in compiled code, however it is spelt", () => {
  const root = path.win32.join('C:', 'My sites', 'shop')
  const file = path.win32.join(root, 'app', 'page.js')
  const isFound = (code) => namesFolder(Buffer.from(code), root)
  const spellings = [
    JSON.stringify(file),
    JSON.stringify(JSON.stringify(file)),
    '"C:/My sites/shop/app"',
    '"file:///C:/My%20sites/shop/app"',
  ]
  expect(spellings.filter(isFound)).toEqual(spellings)
  expect(isFound(JSON.stringify(path.win32.join('C:', 'Other', 'shop')))).toBe(false)
})

it('refuses two spellings of one folder, only where the disk ignores case', () => {
  function claim(ignoresCase) {
    const claims = new NameClaims(String, ignoresCase)
    for (const name of ['en/Blog/a/x.html', 'en/Blog/b.html', 'en/blog/c/x.html'])
      claims.file(name, name)
  }
  claim(false)
  expect(() => claim(true)).toThrow('"en/Blog" and "en/blog" are one folder on this disk')
})

it('takes the backslashes of a declared input for separators on Windows, and for escapes elsewhere', () => {
  expect(toGlob(path.win32.join('content', '**', '*.md'), path.win32)).toBe('content/**/*.md')
  expect(toGlob('app/\\[slug\\]/*', path.posix)).toBe('app/\\[slug\\]/*')
})
