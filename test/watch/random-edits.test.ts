import { expect, it } from 'vitest'
import { soak } from '../support/watch-soak.js'

// The long run is in the benchmark: npm run bench -- soak
it('equals a clean build whenever it has settled, through random edits, outages and kills', async () => {
  const seed = Number(process.env.FUZZ_SEED ?? 1)
  const plan = { edits: 40, seed, compareEvery: 20, kills: [7, 28], outages: [12, 33] }
  expect(await soak(plan)).toEqual({ comparisons: 2, differences: [] })
})
