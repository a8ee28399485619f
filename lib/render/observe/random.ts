import crypto from 'node:crypto'
import { observeCalls, type Note } from './calls.js'
import { isObserving, report } from './report.js'
import { originOfCall } from './stack.js'

export const RANDOM_FUNCTIONS =
  'randomUUID randomUUIDv7 randomBytes randomInt randomFill randomFillSync'.split(' ')

/** Any value is right, so this only tells the checks which pages may differ between two renderings. */
export function observeRandom(): void {
  const note: Note = ({ callee }) => {
    if (!isObserving()) return
    const { author, name } = originOfCall(callee)
    if (author !== 'tools') report({ kind: 'random', url: `random numbers, in ${name}` })
  }
  observeCalls(Math, 'random', note)
  for (const name of ['randomUUID', 'getRandomValues'])
    observeCalls(Object.getPrototypeOf(globalThis.crypto) as object, name, note)
  for (const name of RANDOM_FUNCTIONS) observeCalls(crypto, name, note)
}
