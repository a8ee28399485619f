import { processState } from '../process-state.js'
import { decodeOnce } from './urls.js'

/** In a build's workers: the plain params of the page being rendered. */
export const paramsInRender = processState<{ current?(): Record<string, unknown> | undefined }>(
  'params',
  () => ({}),
)

function decode(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(decode)
  return typeof value === 'string' ? decodeOnce(value) : value
}

/** `params` as plain text. Next gives a page encoded ones, but its metadata and a Route Handler plain ones. */
export function decodeParams<Params extends object>(params: Params): Params {
  const plain = paramsInRender.current?.() ?? {}
  return Object.fromEntries(
    Object.entries(params).map(([name, value]) => [
      name,
      JSON.stringify(value) === JSON.stringify(plain[name]) ? value : decode(value),
    ]),
  ) as Params
}
