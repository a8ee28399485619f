import { en, link, startContentful } from '../../test/support/contentful.js'
import { configWith, type Project } from '../../test/support/project.js'
import { referenceSite } from '../../test/support/reference.js'
import { COMMAND, medianRow, type Build, type Row, type Workload } from './builds.js'
import { atMost, measure, type Verdict } from './measure.js'
import { makeSpaces, TOKEN } from './workload.js'

const EDITS = ['a body edit', 'a title edit', 'a new page'] as const

/** The reference site on the workload's content, with its pages at `/`. */
export async function runReference(workload: Workload): Promise<Row[]> {
  const spaces = makeSpaces(workload.tenants, workload.posts)
  const cms = await startContentful(spaces, { latencyMs: 80 })
  const tenants = Object.keys(spaces).map((space) => [
    space,
    {
      contentful: { url: cms.url, space, tokenEnvVar: 'CMS_TOKEN' },
      config: { collections: { post: { path: '/' } } },
    },
  ])
  const project = (await referenceSite()).write({
    content: null,
    public: null,
    'tenants.config.json': configWith(Object.fromEntries(tenants)),
  })
  project.env.CMS_TOKEN = TOKEN
  let edits = 0

  async function run(build: Build, start: () => ReturnType<Project['start']>): Promise<Row> {
    const word = `edit${++edits}x`
    const text = { 'en-US': word, 'es-US': word }
    const slug = build.startsWith('a new page') ? word : 'post-7'
    if (slug === word)
      spaces.t0!.publish('post', word, {
        title: text,
        body: text,
        slug: en(word),
        author: en(link('author0')),
      })
    else if (build !== 'cold') spaces.t0!.publish('post', 'post7', { [build.split(' ')[1]!]: text })
    cms.drain()
    const { seconds, peakMb, stdout } = await measure(start)
    console.error(`the reference site, ${build}: ${seconds.toFixed(2)} s`)
    return {
      ...{
        workload: workload.name,
        contender: 'this package, reference site',
        build,
        seconds,
        peakMb,
      },
      requests: cms.drain().length,
      rendered: [...stdout.matchAll(/(\d+) rendered,/g)].reduce(
        (sum, [, count]) => sum + Number(count),
        0,
      ),
      showsEdit:
        build === 'cold' ? undefined : project.read(`out/t0/en-US/${slug}.html`).includes(word),
    }
  }

  try {
    const byNext = (): ReturnType<Project['start']> => project.next(['build'])
    const byCommand = (): ReturnType<Project['start']> => project.start([COMMAND, 'build'])
    const rows = [await run('cold', byNext)]
    for (const [suffix, start] of [
      ['', byNext],
      [', multitenant build', byCommand],
    ] as const)
      for (const edit of EDITS) {
        const repeats: Row[] = []
        while (repeats.length < 3) repeats.push(await run(`${edit}${suffix}`, start))
        rows.push(medianRow(repeats))
      }
    return rows
  } finally {
    await cms.close()
    if (!process.env.KEEP_SCRATCH) project.write({ '.': null })
  }
}

/** `plainApp` is the benchmark app's cold build. */
export function judgeReference(rows: Row[], plainApp: Row): Verdict[] {
  const rowOf = (build: string): Row => rows.find((row) => row.build === build)!
  const perPath = ({ seconds, rendered }: Row): number => seconds / rendered
  return [
    atMost('Reference site: paths for a title edit', rowOf('a title edit').rendered, 20, ''),
    atMost('Reference site: paths for a new page', rowOf('a new page').rendered, 150, ''),
    ...['', ', multitenant build'].flatMap((suffix) =>
      EDITS.slice(1).map((edit) =>
        atMost(
          `Reference site: ${edit}${suffix}, against a body edit`,
          rowOf(edit + suffix).seconds / rowOf(EDITS[0] + suffix).seconds,
          1.5,
          'x',
        ),
      ),
    ),
    atMost(
      "Reference site: cold, for each path, against the benchmark's app",
      perPath(rowOf('cold')) / perPath(plainApp),
      1.3,
      'x',
    ),
  ]
}
