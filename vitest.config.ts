import { defineConfig } from 'vitest/config'
import { BaseSequencer, type TestSpecification } from 'vitest/node'

const hasFewBuilds = ({ moduleId }: TestSpecification): number =>
  Number(/\/test\/(cache|contentful|tenants)\//.test(moduleId))

/** Vitest starts with the largest files, but a short file of builds can run for minutes while a core waits. */
class BuildsFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    return (await super.sort(files)).sort((one, other) => hasFewBuilds(one) - hasFewBuilds(other))
  }
}

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Most tests run real builds, which already use every core.
    maxWorkers: 2,
    sequence: { sequencer: BuildsFirst },
    // These only end a hang. A file that runs beside the PostgreSQL load can take six times as long.
    testTimeout: 480_000,
    hookTimeout: 480_000,
    globalSetup: 'test/support/global-setup.ts',
  },
})
