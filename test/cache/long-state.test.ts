import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { seal, sealLong, unseal, unsealLong } from '../../lib/disk/sealed.js'

const roundTrip = (value) => JSON.parse(JSON.stringify(value))

describe('a state that is written in pieces', () => {
  it('reads the same in pieces, as one text, and from one line', () => {
    const size = fc.constantFrom(0, 1, 1999, 2000, 2001, 4000)
    fc.assert(
      fc.property(size, size, fc.jsonValue(), fc.string(), (reads, pages, item, text) => {
        const value = roundTrip({
          other: [item, `\n,${text}`],
          reads: Array(reads).fill(item),
          pages: Object.fromEntries(Array.from({ length: pages }, (_, n) => [`/${text}\n${n}`, n])),
        })
        const bytes = sealLong(value, ['reads', 'pages'], 2)
        const oneLine = Buffer.from(seal(JSON.stringify(value), 2))
        for (const read of [unsealLong(bytes, 2), unseal(bytes, 2), unsealLong(oneLine, 2)])
          expect(JSON.stringify(read) === JSON.stringify(value)).toBe(true)
      }),
      { numRuns: 40 },
    )
  })

  it("may be longer than Node's longest string", () => {
    const text = 'x'.repeat(5500)
    const value = { tenant: 'a', reads: Array(100_000).fill(text) }
    const bytes = sealLong(value, ['reads'], 2)
    expect(() => bytes.toString()).toThrow(/string longer/)
    const { reads } = unsealLong(bytes, 2)
    expect([reads.length, reads.at(-1)]).toEqual([100_000, text])
  })
})
