import { observer, type AboutRead, type Read } from '../../fetch/reads.js'
import { ownRequest } from '../../http/own-request.js'
import { originOfWork, type AnyFunction } from './stack.js'

/** This package's requests are recorded in another way. */
export const isObserving = (): boolean => !ownRequest.getStore()

/** Records something that the app read without this package. */
export function report(read: Read, about?: AboutRead): void {
  if (isObserving()) void observer.startRead?.()(read, about)
}

/** Makes its readers due in every build. Unless it `onlyReads`, the page is not rendered a second time. */
export function reportUntracked(what: string, { onlyReads = false } = {}): void {
  report({ kind: 'untracked', url: what }, { hasEffects: !onlyReads })
}

/** The same for a call, unless Node, Next or this package made it for itself. */
export function reportCall(what: string, callee: AnyFunction): void {
  const origin = isObserving() ? originOfWork(callee) : undefined
  if (origin && origin.author !== 'tools') reportUntracked(`${what}, in ${origin.name}`)
}
