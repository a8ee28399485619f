import fs from 'node:fs'
import { pathToFileURL } from 'node:url'
import { blogSpace, startContentful, type FakeSpace } from '../../test/support/contentful.js'
import type { Origin } from '../../test/support/origin.js'
import { listTree, Project, scratchFolder } from '../../test/support/project.js'
import { measure, median } from './measure.js'
import { timeWatch } from './watch.js'
import { configFor, makeProject, makeSpaces, type Contender } from './workload.js'

export type Build =
  | 'cold'
  | 'one edit'
  | 'one edit, multitenant build'
  | 'one edit, new runner'
  | `${'one edit' | 'a new page'}, watch`
  | 'one edit, only the store'
  | 'a menu edit'
  | `a layout change${'' | ', 4 parts'}`
  | 'nothing changed'
  | "another route's code"
  | 'a style sheet'
  | 'a third tenant'
  | `${'a body edit' | 'a title edit' | 'a new page'}${'' | ', multitenant build'}`

export interface Row {
  workload: string
  contender: Contender | 'this package, reference site'
  build: Build
  seconds: number
  requests: number
  /** Pages and JSON files that were rendered, spot checks included. */
  rendered: number
  peakMb: number
  showsEdit?: boolean
  /** After a cold build: the bytes of `.next/cache/multitenant`, over those of `out/`. */
  cacheShare?: number
  /** After a cold build: the bytes of the first tenant's build state. */
  stateBytes?: number
}

export interface Workload {
  name: string
  tenants: number
  posts: number
}

const LATENCY_MS = 80
/** Short builds are repeated, and the median counts. */
const REPEATS = 3
const RENDERS_ALL = /menu|layout/
const BY_COMMAND = /multitenant build|new runner|nothing changed|store|menu|layout/
const PARTS = 4
export const COMMAND = 'node_modules/multitenant-prerender/dist/scripts/multitenant.js'
const LAYOUT = 'app/[tenant]/[locale]/layout.js'
const STATE = '.next/cache/multitenant/sites/t0/state.json'
const ABOUT = 'app/[tenant]/[locale]/about/us/page.js'

const aboutPage = (
  text: string,
): string => `import { staticParams } from 'multitenant-prerender/next'
  export const generateStaticParams = staticParams()
  export default () => <h1>${text}</h1>`

/** The repeat that took the middle time. It shows the edit only if all of them did. */
export function medianRow(rows: Row[]): Row {
  return {
    ...median(rows, ({ seconds }) => seconds),
    showsEdit: rows[0]!.showsEdit && rows.every(({ showsEdit }) => showsEdit),
  }
}

/** One contender's project, and the CMS behind it. */
class Trial {
  private edits = 0
  private hasPushFiles = false
  project: Project
  private readonly contender: Contender
  private readonly workload: Workload
  private readonly spaces: Record<string, FakeSpace>
  private readonly cms: Origin

  constructor(
    contender: Contender,
    workload: Workload,
    spaces: Record<string, FakeSpace>,
    cms: Origin,
  ) {
    this.contender = contender
    this.workload = workload
    this.spaces = spaces
    this.cms = cms
    this.project = makeProject(contender, cms.url, Object.keys(spaces))
  }

  /** A title would be in the menu. */
  private get edited(): string {
    return /Cache Components|careless/.test(this.contender) ? 'body' : 'title'
  }

  /** Another path and new file times, with only `.next/cache` restored, or with a store, nothing. */
  private moveToNewRunner(): void {
    const old = this.project
    const fresh = new Project({}, scratchFolder()).install()
    const kept = fs
      .readdirSync(old.root)
      .filter((name) => !['node_modules', 'out', '.next'].includes(name))
    for (const name of [...kept, ...(old.env.MULTITENANT_STORE ? [] : ['.next/cache'])])
      fs.cpSync(old.path(name), fresh.path(name), { recursive: true })
    fresh.env = old.env
    old.write({ '.': null })
    this.project = fresh
  }

  /** Gives the app a style sheet and a small route, for a push to change. */
  private async addPushFiles(): Promise<void> {
    const { project } = this
    project.write({
      [LAYOUT]: `import '../../site.css'\n${project.read(LAYOUT)}`,
      'app/site.css': 'p { margin: 0 }',
      [ABOUT]: aboutPage('About'),
    })
    await project.build()
    this.hasPushFiles = true
  }

  /** Every later build has it too. */
  private async fillStore(): Promise<void> {
    if (this.project.env.MULTITENANT_STORE) return
    this.project.env.MULTITENANT_STORE = pathToFileURL(scratchFolder()).href
    await this.project.build()
  }

  /** Each part has a new runner. Returns the seconds of the slowest. */
  private async runParts(): Promise<number> {
    const times: number[] = []
    for (let part = 1; part <= PARTS; part++) {
      const { project } = this
      const args = [project.path(COMMAND), 'build', '--part', `${part}/${PARTS}`]
      times.push((await measure(() => project.start(args))).seconds)
      this.moveToNewRunner()
    }
    console.error(`The parts: ${times.map((each) => each.toFixed(2)).join(', ')} s`)
    return Math.max(...times)
  }

  /** Makes the change, and returns a test of whether the site shows it. */
  private async change(build: Build): Promise<(() => boolean) | undefined> {
    const word = `edit${++this.edits}x`
    const shows = (...files: string[]): boolean =>
      files.every((file) => this.project.read(`out/${file}`).includes(word))
    if (build === 'cold' || build === 'nothing changed') return undefined
    if (/store|layout/.test(build)) await this.fillStore()
    if (/store|layout|new runner/.test(build)) this.moveToNewRunner()
    const text = { 'en-US': word, 'es-US': word }
    if (build.startsWith('one edit')) {
      this.spaces.t0!.publish('post', 'post7', { [this.edited]: text })
      return () => shows('t0/en-US/post-7.html', 't0/en-US/json/post-7.json')
    }
    if (RENDERS_ALL.test(build)) {
      if (build === 'a menu edit')
        for (const space of Object.values(this.spaces))
          space.publish('menu', 'menu', { title: text })
      else
        this.project.write({
          [LAYOUT]: this.project.read(LAYOUT).replace(/<nav[^>]*>/, `<nav id="${word}">`),
        })
      return () => shows('t0/en-US/post-0.html', 't1/es-US/post-9.html')
    }
    if (!this.hasPushFiles) await this.addPushFiles()
    const { project } = this
    if (build === "another route's code") {
      project.write({ [ABOUT]: aboutPage(word) })
      return () => shows('t0/en-US/about/us.html')
    }
    if (build === 'a style sheet') {
      project.write({ 'app/site.css': `.${word} { margin: 0 }` })
      return () =>
        shows(`t1${/href="([^"]*\.css)"/.exec(project.read('out/t1/es-US/post-9.html'))![1]}`)
    }
    this.spaces[word] = blogSpace(word, { posts: 20, paragraphs: 8 })
    project.write(configFor(this.cms.url, ['t0', 't1', word]))
    return () => shows(`${word}/en-US/post-7.html`)
  }

  private bytesIn(folder: string): number {
    return listTree(this.project.path(folder)).reduce(
      (sum, name) => sum + fs.statSync(this.project.path(folder, name)).size,
      0,
    )
  }

  async run(build: Build): Promise<Row> {
    const { contender, workload } = this
    if (build.endsWith(', watch')) {
      const isNew = build.startsWith('a new page')
      const timed = await timeWatch(
        this.project,
        this.cms,
        this.spaces.t0!,
        isNew ? undefined : this.edited,
      )
      console.error(`${workload.name}, ${contender}, ${build}: ${timed.seconds.toFixed(3)} s`)
      return { workload: workload.name, contender, build, ...timed }
    }
    const isShown = await this.change(build)
    const slowestPart = build.endsWith('parts') ? await this.runParts() : 0
    const { project } = this
    const command = project.path(COMMAND)
    this.cms.drain()
    const { seconds, peakMb, stdout } = await measure(() =>
      BY_COMMAND.test(build) ? project.start([command, 'build']) : project.next(['build']),
    )
    const isOurs = contender.startsWith('this package')
    const inSummary = [...stdout.matchAll(/(\d+) (?:rendered,|reused pages? rendered again)/g)]
    const byNext = (): string[] =>
      Object.keys(
        (JSON.parse(project.read('.next/prerender-manifest.json')) as { routes: object }).routes,
      )
    console.error(`${workload.name}, ${contender}, ${build}: ${seconds.toFixed(2)} s`)
    return {
      workload: workload.name,
      contender,
      build,
      seconds: slowestPart + seconds,
      requests: this.cms.drain().length,
      rendered: isOurs
        ? inSummary.reduce((sum, [, count]) => sum + Number(count), 0)
        : byNext().filter((route) => route.startsWith('/t')).length,
      peakMb,
      showsEdit: isShown?.(),
      cacheShare:
        isOurs && build === 'cold'
          ? this.bytesIn('.next/cache/multitenant') / this.bytesIn('out')
          : undefined,
      stateBytes: isOurs && build === 'cold' ? fs.statSync(project.path(STATE)).size : undefined,
    }
  }
}

/** A cold build, and then each of `builds`. */
export async function runBuilds(
  contender: Contender,
  workload: Workload,
  builds: Build[],
): Promise<Row[]> {
  const spaces = makeSpaces(workload.tenants, workload.posts)
  const cms = await startContentful(spaces, { latencyMs: LATENCY_MS })
  const trial = new Trial(contender, workload, spaces, cms)
  try {
    const rows = [await trial.run('cold')]
    for (const build of builds) {
      const repeats: Row[] = []
      const isRepeated =
        contender.startsWith('this package') &&
        !build.endsWith(', watch') &&
        !RENDERS_ALL.test(build)
      while (repeats.length < (isRepeated ? REPEATS : 1)) repeats.push(await trial.run(build))
      rows.push(medianRow(repeats))
    }
    return rows
  } finally {
    await cms.close()
    if (!process.env.KEEP_SCRATCH) trial.project.write({ '.': null })
  }
}
