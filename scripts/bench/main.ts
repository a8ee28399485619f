import fs from 'node:fs'
import os from 'node:os'
import { parseArgs } from 'node:util'
import { medianRow, runBuilds, type Build, type Row, type Workload } from './builds.js'
import { benchCache } from './cache.js'
import { drawChart } from './chart.js'
import { atLeast, atMost, type Verdict } from './measure.js'
import { benchMirror } from './mirror.js'
import { judgeReference, runReference } from './reference.js'
import { benchSoak } from './watch.js'

const PARTS = [
  'peers',
  'watch',
  'pushes',
  'next-app',
  'graphql',
  'cached',
  'careless',
  'reference',
  'tenants',
  'large',
  'soak',
  'cache',
  'mirror',
]
const { values, positionals } = parseArgs({
  options: { chart: { type: 'string' }, rounds: { type: 'string', default: '3' } },
  allowPositionals: true,
})
const unknown = positionals.find((name) => ![...PARTS, 'standard'].includes(name))
if (unknown)
  throw new Error(`Unknown part "${unknown}". Use standard, ${PARTS.join(', ')}, or none for all.`)
const wants = (...names: string[]): boolean =>
  positionals.length === 0 || names.some((name) => positionals.includes(name))

const STANDARD: Workload = { name: 'standard', tenants: 2, posts: 1000 }
const ROUNDS = Math.max(1, Math.floor(Number(values.rounds)) || 1)
const EDITS: Build[] = ['one edit', 'one edit, multitenant build']
const CONTENT: Build[] = [...EDITS, 'nothing changed', 'one edit, new runner']
const WATCHED: Build[] = wants('watch') ? ['one edit, watch', 'a new page, watch'] : []
const PUSHES: Build[] = wants('pushes')
  ? ["another route's code", 'a style sheet', 'a third tenant']
  : []
/** They come last, since the store stays. */
const SPREAD: Build[] = ['one edit, only the store', 'a layout change', 'a layout change, 4 parts']
const LARGE: Workload = { ...STANDARD, name: '10x entries', posts: 10_000 }
const rows: Row[] = []
const verdicts: Verdict[] = []

async function run(...args: Parameters<typeof runBuilds>): Promise<Row[]> {
  const added = await runBuilds(...args)
  rows.push(...added)
  return added
}

/** A shared machine's speed drifts, so the two take turns, and each build's median counts. */
async function takeTurns(): Promise<Row[][]> {
  const all: Row[][] = [[], []]
  for (let round = 1; round <= ROUNDS; round++) {
    all[0]!.push(
      ...(await runBuilds('this package', STANDARD, [
        ...CONTENT,
        'a menu edit',
        ...(round === ROUNDS ? [...WATCHED, ...PUSHES] : []),
        ...SPREAD,
      ])),
    )
    all[1]!.push(...(await runBuilds('plain Next', STANDARD, ['one edit'])))
  }
  const medians = all.map((own) =>
    [...new Set(own.map(({ build }) => build))].map((build) =>
      medianRow(own.filter((row) => row.build === build)),
    ),
  )
  rows.push(...medians.flat())
  return medians
}

const rowOf = (among: Row[], build: Build): Row => among.find((row) => row.build === build)!

function againstPlain(ours: Row[], plain: Row[]): Verdict[] {
  const targets: [Build, number][] = [
    ['one edit, watch', 100],
    ['one edit, multitenant build', 22],
    ['one edit', 12],
    ['one edit, new runner', 12],
    ['one edit, only the store', 8],
    ['nothing changed', 55],
    ["another route's code", 7],
    ['a style sheet', 4],
    ['a third tenant', 7],
  ]
  const warm = rowOf(plain, 'one edit').seconds
  return [
    ...targets
      .filter(([build]) => rowOf(ours, build))
      .map(([build, times]) =>
        atLeast(
          `Against plain Next's warm build: ${build}`,
          warm / rowOf(ours, build).seconds,
          times,
          'x',
        ),
      ),
    atMost("Cold, against plain Next's cold build", ours[0]!.seconds / plain[0]!.seconds, 0.5, 'x'),
    atMost(
      "A menu edit, against plain Next's warm build",
      rowOf(ours, 'a menu edit').seconds / warm,
      0.5,
      'x',
    ),
    atMost(
      'A layout change in 4 parts, against one build',
      rowOf(ours, 'a layout change, 4 parts').seconds / rowOf(ours, 'a layout change').seconds,
      0.5,
      'x',
    ),
  ]
}

if (wants('standard', ...PARTS.filter((name) => !/^(next-app|soak|cache|mirror)$/.test(name)))) {
  const [ours = [], plain] = wants('peers')
    ? await takeTurns()
    : [await run('this package', STANDARD, [...CONTENT, ...WATCHED, ...PUSHES])]
  const cold = rowOf(ours, 'cold')
  const against = (what: string, others: Row[], most: number, builds = EDITS): Verdict[] =>
    builds.map((build) =>
      atMost(
        `${what}, against the standard: ${build}`,
        rowOf(others, build).seconds / rowOf(ours, build).seconds,
        most,
        'x',
      ),
    )
  verdicts.push(
    atMost('Requests, cold', cold.requests, 14, ''),
    atMost(
      'Requests for each space, warm',
      rowOf(ours, 'one edit').requests / STANDARD.tenants,
      3,
      '',
    ),
    atMost('The cache, against out/', cold.cacheShare!, 0.5, 'x'),
    ...(plain ? againstPlain(ours, plain) : []),
  )
  if (wants('graphql')) {
    const graphQl = await run('this package, GraphQL and fetch', STANDARD, EDITS)
    verdicts.push(
      atMost('GraphQL: requests for one edit', rowOf(graphQl, 'one edit').requests, 20, ''),
      ...against('GraphQL', graphQl, 1.5),
    )
  }
  if (wants('cached')) {
    const cached = await run('this package, Cache Components', STANDARD, [
      ...EDITS,
      'nothing changed',
      'one edit, watch',
    ])
    const [server] = await run('plain Next, Cache Components', STANDARD, [])
    verdicts.push(
      atMost(
        "Cache Components: cold, against plain Next's server build",
        cached[0]!.seconds / server!.seconds,
        1,
        'x',
      ),
      ...against('Cache Components', cached, 1.5),
      atMost(
        'Cache Components: rendered for one edit, with spot checks',
        rowOf(cached, 'one edit').rendered,
        12,
        '',
      ),
      atMost(
        'Cache Components: one edit, watch',
        rowOf(cached, 'one edit, watch').seconds,
        1,
        ' s',
      ),
    )
  }
  if (wants('careless')) {
    const careless = await run('this package, careless', STANDARD, [...EDITS, 'one edit, watch'])
    const [plain] = await run('plain Next, careless', STANDARD, [])
    const { seconds, stateBytes } = careless[0]!
    verdicts.push(
      atMost(
        'Careless: rendered for one edit, with spot checks',
        rowOf(careless, 'one edit').rendered,
        20,
        '',
      ),
      ...against('Careless', careless, 2),
      atMost("Careless: cold, against plain Next's", seconds / plain!.seconds, 0.6, 'x'),
      atMost('Careless: the state, against the standard', stateBytes! / cold.stateBytes!, 2, 'x'),
    )
  }
  if (wants('reference')) {
    const site = await runReference(STANDARD)
    rows.push(...site)
    verdicts.push(...judgeReference(site, cold))
  }
  if (wants('tenants')) {
    const many = await run('this package', { name: '100 tenants', tenants: 100, posts: 20 }, EDITS)
    verdicts.push(against('100 tenants', many, 2)[0]!)
  }
  if (wants('large')) {
    const large = await run('this package', LARGE, [...EDITS, 'nothing changed', ...WATCHED])
    verdicts.push(
      ...against('10x entries', large, 2),
      ...against('10x entries', large, 2, WATCHED.slice(0, 1)),
      atMost('10x entries, against the standard: cold', large[0]!.seconds / cold.seconds, 11, 'x'),
      atMost(
        '10x entries: largest process',
        Math.max(...large.map(({ peakMb }) => peakMb)),
        2048,
        ' MB',
      ),
    )
  }
}
if (wants('next-app')) await run('@multitenant/next-app', STANDARD, ['one edit'])
if (values.chart)
  fs.writeFileSync(
    values.chart,
    drawChart(
      rows.filter(
        ({ workload, contender }) => workload === STANDARD.name && !contender.includes(','),
      ),
    ),
  )
if (wants('soak')) verdicts.push(...(await benchSoak()))
if (wants('cache')) verdicts.push(...(await benchCache()))
if (wants('mirror')) verdicts.push(...(await benchMirror()))

function printTable(head: string[], lines: unknown[][]): void {
  if (lines.length > 0)
    console.log(
      `\n${[head, head.map(() => '---'), ...lines].map((cells) => `| ${cells.join(' | ')} |`).join('\n')}`,
    )
}

const yesOrNo = (value: boolean | undefined): string =>
  value === undefined ? '' : value ? 'yes' : 'no'
console.log(`${os.availableParallelism()} cores (${os.cpus()[0]?.model}), Node ${process.version}`)
printTable(
  [
    'Workload',
    'Contender',
    'Build',
    'Seconds',
    'Requests',
    'Rendered',
    'Peak MB',
    'Shows the edit',
  ],
  rows.map((row) => [
    row.workload,
    row.contender,
    row.build,
    row.seconds.toFixed(2),
    row.requests,
    row.rendered,
    row.peakMb.toFixed(0),
    yesOrNo(row.showsEdit),
  ]),
)
printTable(
  ['Measure', 'Figure', 'Target', 'Met'],
  verdicts.map(({ what, figure, target, isMet }) => [what, figure, target, yesOrNo(isMet)]),
)
const isStale = rows.some(
  ({ contender, showsEdit }) => contender.startsWith('this package') && showsEdit === false,
)
if (isStale || verdicts.some(({ isMet }) => !isMet)) process.exitCode = 1
