import { uniqueName } from '../disk/hash.js'
import { overwrite } from './overwrite.js'

/**
 * Next wants the build ID before it compiles, but the right ID is a hash of the compiled browser
 * code: then it changes exactly when an open tab must reload. So Next gets this stand-in, and the
 * real ID, of the same length, replaces it wherever it turns up.
 */
export const BUILD_ID_STAND_IN = 'MTPRxBUILDxIDx5c1e9a7b3d'

const START = BUILD_ID_STAND_IN.slice(0, 14)
export const ANY_STAND_IN = new RegExp(`${START}[0-9a-f]{10}`, 'g')

/** A webpack config can compile the ID into a script, whose name must then change with it. */
export const uniqueStandIn = (): string => START + uniqueName().slice(0, 10)

export const hasStandIn = (bytes: Buffer): boolean => bytes.includes(START)

/** Overwrites the stand-in in place. */
export function stampBuildId(name: string, bytes: Buffer, buildId: string): Buffer {
  if (name.endsWith('.html') || hasStandIn(bytes))
    overwrite(name, bytes, ANY_STAND_IN, () => buildId)
  return bytes
}
