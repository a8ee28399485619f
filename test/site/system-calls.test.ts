import fs from 'node:fs'
import path from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { allReads, readSiteState } from '../../lib/reuse/state.js'
import { describeWith } from '../support/needs.js'
import { startOrigin } from '../support/origin.js'
import { scratchFolder, succeeded } from '../support/project.js'
import { startReaders } from '../support/ways-out.js'

/** The processes that run the app's code: this package's workers, and Next's. */
const WORKER = /^execve\(.*(render\/(list-)?worker|jest-worker\/processChild)\.js/
/** These are in the fingerprint, or are the compiled app and the cache. Node looks for a `type` in the last. */
const OF_THE_BUILD =
  /^(site\/(\.next($|\/)|tenants\.config\.json$)|node_modules\/(next|react|react-dom|styled-jsx|@swc\/helpers|@next\/[^/]+|yocto-queue|fast-copy|caniuse-lite|baseline-browser-mapping|multitenant-prerender)\/)|(^|\/)package\.json$/

/** What the workers and their threads opened and reached, from one log for each thread. */
function readTrace(folder, workspace) {
  const logs = new Map(
    fs
      .readdirSync(folder)
      .map((name) => [name.split('.')[1], fs.readFileSync(path.join(folder, name), 'utf8')]),
  )
  const linesOf = (id) => (logs.get(id) ?? '').split('\n')
  const withThreads = (id) =>
    linesOf(id).flatMap((line) => {
      const [, child] = /^(?:clone3?|v?fork)\(.* = (\d+)$/.exec(line) ?? []
      return child ? withThreads(child) : line
    })
  const lines = [...logs.keys()]
    .filter((id) => linesOf(id).some((line) => WORKER.test(line)))
    .flatMap(withThreads)
  const found = (pattern) => [...new Set(lines.flatMap((line) => pattern.exec(line)?.[1] ?? []))]
  return {
    files: found(/^open(?:at2?)?\(.* = \d+<(.*)>$/)
      .map((file) => path.relative(workspace, file))
      .filter((name) => !name.startsWith('..')),
    ports: found(/^connect\(.*sin6?_port=htons\((\d+)\)/),
  }
}

function withoutRecord({ files, ports }, { workspace, project }, state) {
  const nameOf = (url) => {
    const file = path.resolve(project.root, url)
    return path.relative(workspace.root, fs.existsSync(file) ? fs.realpathSync(file) : file)
  }
  const reads = allReads(state)
  const { dependencies } = JSON.parse(
    workspace.read('node_modules/multitenant-prerender/package.json'),
  )
  const packages = [
    ...Object.keys(state.installed).map(nameOf),
    ...Object.keys(dependencies).map((name) => `node_modules/${name}`),
  ]
  const covers = (read, file) =>
    read.kind === 'file' &&
    !read.isEntry &&
    (file === nameOf(read.url) ||
      // SQLite keeps two more files beside its own, and syncs their folder.
      (read.isDatabase &&
        [file.replace(/-(wal|shm)$/, ''), `${file}/site.db`].includes(nameOf(read.url))))
  return [
    ...files.filter(
      (file) =>
        !OF_THE_BUILD.test(file) &&
        !packages.some((name) => `${file}/`.startsWith(`${name}/`)) &&
        !reads.some((read) => covers(read, file)),
    ),
    ...ports.filter((port) => !reads.some(({ url }) => URL.parse(url)?.port === port)),
  ]
}

async function expectAllRecorded(strace, node) {
  const origin = await startOrigin(() => 'calm')
  onTestFinished(() => origin.close())
  const app = await startReaders(origin.url)
  const { workspace, project } = app
  const logs = scratchFolder('trace')
  const calls = 'trace=open,openat,openat2,connect,execve,clone,clone3,fork,vfork'
  const flags = ['-ff', '-y', '-s', '400', '--seccomp-bpf', '-e', calls, '-o', `${logs}/log`]
  const next = [node, workspace.path('node_modules/next/dist/bin/next'), 'build']
  // With io_uring, Node would open files by no system call.
  succeeded(await project.start([...flags, ...next], { UV_USE_IO_URING: '0' }, strace).done)

  const trace = readTrace(logs, workspace.root)
  const state = readSiteState(project.root, 'a')
  expect(withoutRecord(trace, app, state)).toEqual([])
  // The check does see native code, other threads and the network.
  expect(withoutRecord(trace, app, { ...state, reads: [], listReads: [] })).toEqual(
    expect.arrayContaining([
      ...['site/data/site.db', 'site/content/x.png', 'notes/x.md'],
      new URL(origin.url).port,
    ]),
  )
}

describeWith('strace', 'a build under strace', (strace) => {
  const title = 'has a record of each project file that its workers open, and each address'
  it(title, () => expectAllRecorded(strace, process.execPath))
  describeWith('node24', 'on Node 24', (node) => it(title, () => expectAllRecorded(strace, node)))
})
