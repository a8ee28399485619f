import { environment } from '../process-state.js'

/** Only Vercel's builder for Next sets these. */
export const isVercelsNextPreset = (): boolean =>
  environment.NEXT_EDGE_RUNTIME_PROVIDER === 'vercel' || !!environment.NEXT_ADAPTER_VERCEL_CONFIG

export const isOnVercel = (): boolean =>
  !!(environment.VERCEL || environment.NOW_BUILDER) || isVercelsNextPreset()
