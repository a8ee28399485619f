import { overwrite } from './overwrite.js'

/**
 * Next wants the build ID before it compiles, but the right ID is a hash of the compiled browser
 * code: then it changes exactly when an open tab must reload. So Next gets this stand-in, and the
 * real ID, of the same length, replaces it as the site is assembled.
 */
export const BUILD_ID_STAND_IN = 'MTPRxBUILDxIDx5c1e9a7b3d'

const STAND_IN = new RegExp(BUILD_ID_STAND_IN, 'g')

/** Overwrites the stand-in in place. */
export function stampBuildId(name: string, bytes: Buffer, buildId: string): Buffer {
  overwrite(name, bytes, STAND_IN, () => buildId)
  return bytes
}
