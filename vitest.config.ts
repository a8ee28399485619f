import { defineConfig } from 'vitest/config'
import { BaseSequencer, type TestSpecification } from 'vitest/node'

/** Vitest starts with the largest files, but a short file of builds can run for minutes while a core waits. */
const FIRST_TO_LAST = [
  /\/(random-steps|equals-clean|versions|random-edits|redis-builds|standalone-cache)\./,
  /\/test\/(?!cache|contentful|tenants)/,
  /./,
]

const rankOf = ({ moduleId }: TestSpecification): number =>
  FIRST_TO_LAST.findIndex((pattern) => pattern.test(moduleId))

class BuildsFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    return (await super.sort(files)).sort((one, other) => rankOf(one) - rankOf(other))
  }
}

/** For `npm run test:slow`: random runs, hosts and other servers, and the files with the most builds. */
const SLOW = [
  '{deploy,existing,shared}/*',
  'site/{random-steps,cached-results,clock,equals-clean,memoized,pushes,render-loop,standalone-cache,system-calls,wordpress}',
  'site/{any-client,closed-world,compiler-inputs,finished,never-stale,no-compiler}',
  'reference/{brand,from-space,real-exports}',
  'cache/damage',
  'contentful/scope',
  'server/{database,example}',
  'watch/{other-apps,random-edits,watch}',
].map((files) => `test/${files}.test.ts`)

// These only end a hang. A file that runs beside the PostgreSQL load can take six times as long.
const TIMEOUTS = { testTimeout: 600_000, hookTimeout: 600_000 }

export default defineConfig({
  test: {
    projects: [
      { test: { name: 'main', include: ['test/**/*.test.ts'], exclude: SLOW, ...TIMEOUTS } },
      { test: { name: 'slow', include: SLOW, ...TIMEOUTS } },
    ],
    // A build nearly fills two cores, but many tests also wait for a poll, a timer or a server.
    maxWorkers: 3,
    sequence: { sequencer: BuildsFirst },
    globalSetup: 'test/support/global-setup.ts',
  },
})
