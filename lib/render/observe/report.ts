import { observer, type AboutRead, type Read } from '../../fetch/reads.js'
import { ownRequest } from '../../http/own-request.js'

/** This package's requests, and whatever `remember` loads, are recorded in another way. */
export const isObserving = (): boolean => !ownRequest.getStore()

/** Records something that the app read without this package. */
export function report(read: Read, about?: AboutRead): void {
  if (isObserving()) void observer.startRead?.()(read, about)
}
