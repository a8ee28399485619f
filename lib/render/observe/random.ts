import crypto from 'node:crypto'
import { isObserving, report } from './report.js'
import { callerOf, originOf, observeCalls } from './stack.js'

export function observeRandom(): void {
  const note: Parameters<typeof observeCalls>[2] = ({ callee }) => {
    if (!isObserving()) return
    const { author, name } = originOf(callerOf(callee))
    if (author !== 'tools') report({ kind: 'random', url: `random numbers, in ${name}` })
  }
  observeCalls(Math, 'random', note)
  for (const name of ['randomUUID', 'getRandomValues'])
    observeCalls(Object.getPrototypeOf(globalThis.crypto) as object, name, note)
  for (const name of ['randomUUID', 'randomBytes', 'randomInt', 'randomFill', 'randomFillSync'])
    observeCalls(crypto, name, note)
}
