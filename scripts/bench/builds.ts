import { startContentful } from '../../test/support/contentful.js'
import { measure, median } from './measure.js'
import { makeProject, makeSpaces, type Contender } from './workload.js'

export interface Row {
  workload: string
  contender: Contender
  build: 'cold' | 'one edit' | 'nothing changed'
  seconds: number
  requests: number
  /** Pages and JSON files that Next rendered, spot checks included. */
  rendered: number
  peakMb: number
  showsEdit?: boolean
}

export interface Workload {
  name: string
  tenants: number
  posts: number
}

const LATENCY_MS = 80
/** Short builds are repeated, and the median counts. */
const REPEATS = 3

/** The repeat that took the middle time. It shows the edit only if all of them did. */
export function medianRow(rows: Row[]): Row {
  return {
    ...median(rows, ({ seconds }) => seconds),
    showsEdit: rows[0]!.showsEdit && rows.every(({ showsEdit }) => showsEdit),
  }
}

export async function runBuilds(
  contender: Contender,
  { name, tenants, posts }: Workload,
): Promise<Row[]> {
  const spaces = makeSpaces(tenants, posts)
  const cms = await startContentful(spaces, { latencyMs: LATENCY_MS })
  const project = makeProject(contender, cms.url, Object.keys(spaces))
  const isOurs = contender === 'this package'
  let edits = 0

  async function run(build: Row['build']): Promise<Row> {
    const title = `Edit number ${++edits}`
    if (build === 'one edit')
      spaces.t0!.publish('post', 'post7', { title: { 'en-US': title, 'es-US': title } })
    const command = project.path('node_modules/multitenant-prerender/dist/scripts/multitenant.js')
    const { seconds, peakMb, stdout } = await measure(() =>
      build === 'nothing changed' ? project.start([command, 'build']) : project.next(['build']),
    )
    const inSummary = [...stdout.matchAll(/(\d+) (?:rendered,|reused pages? rendered again)/g)]
    const byNext = (): string[] =>
      Object.keys(
        (JSON.parse(project.read('.next/prerender-manifest.json')) as { routes: object }).routes,
      )
    const showsEdit =
      build === 'one edit'
        ? ['post-7.html', 'json/post-7.json'].every((file) =>
            project.read(`out/t0/en-US/${file}`).includes(title),
          )
        : undefined
    const row = {
      workload: name,
      contender,
      build,
      seconds,
      requests: cms.drain().length,
      rendered: isOurs
        ? inSummary.reduce((sum, [, count]) => sum + Number(count), 0)
        : byNext().filter((route) => route.startsWith('/t')).length,
      peakMb,
      showsEdit,
    }
    console.error(`${name}, ${contender}, ${build}: ${seconds.toFixed(2)} s`)
    return row
  }

  async function repeat(build: Row['build']): Promise<Row> {
    const rows: Row[] = []
    for (let count = 0; count < (isOurs ? REPEATS : 1); count++) rows.push(await run(build))
    return medianRow(rows)
  }

  try {
    return [
      await run('cold'),
      await repeat('one edit'),
      ...(isOurs ? [await repeat('nothing changed')] : []),
    ]
  } finally {
    await cms.close()
    if (!process.env.KEEP_SCRATCH) project.write({ '.': null })
  }
}
