import crypto from 'node:crypto'
import { isWatching, report } from './report.js'
import { callerOf, originOf, watchCalls } from './stack.js'

export function watchRandom(): void {
  const note: Parameters<typeof watchCalls>[2] = ({ callee }) => {
    if (!isWatching()) return
    const { author, name } = originOf(callerOf(callee))
    if (author !== 'tools') report({ kind: 'random', url: `random numbers, in ${name}` })
  }
  watchCalls(Math, 'random', note)
  for (const name of ['randomUUID', 'getRandomValues'])
    watchCalls(Object.getPrototypeOf(globalThis.crypto) as object, name, note)
  for (const name of ['randomUUID', 'randomBytes', 'randomInt', 'randomFill', 'randomFillSync'])
    watchCalls(crypto, name, note)
}
