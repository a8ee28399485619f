import Module, { SourceMap, type SourceMapPayload, type SourceMapping } from 'node:module'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { readIfPossible } from '../../disk/files.js'
import { path } from '../../disk/node.js'
import { memoize } from '../../process-state.js'
import type { Frame } from './stack.js'

interface Section {
  offset: { line: number; column: number }
  map: SourceMapPayload
}

type Payload = SourceMapPayload & { sections?: Section[] }

const payloads = new Map<string, Payload | undefined>()
const decoded = new Map<SourceMapPayload, SourceMap>()

function absolute(source: string, bundle: string): string {
  const inProject = /^(?:webpack:\/\/[^/]*|turbopack:\/\/\/\[project\])\/([^?]*)/.exec(source)?.[1]
  if (inProject !== undefined) return pathToFileURL(path.resolve(inProject)).href
  return new URL(source, pathToFileURL(bundle)).href
}

function payloadOf(bundle: string): Payload | undefined {
  return memoize(payloads, bundle, () => {
    const text = bundle.includes(`${path.sep}.next${path.sep}`) && readIfPossible(`${bundle}.map`)
    if (!text) return undefined
    const payload = JSON.parse(text.toString()) as Payload
    for (const map of payload.sections?.map((section) => section.map) ?? [payload])
      map.sources = map.sources.map((source) => absolute(source, bundle))
    return payload
  })
}

/** The source file of a place in a bundle. Only the part of the map that covers it is decoded. */
export function originalFile(frame: Frame): string | undefined {
  const payload = payloadOf(frame.file)
  if (!payload) return undefined
  const [line, column] = [frame.line - 1, frame.column - 1]
  const { offset, map } = payload.sections?.findLast(
    ({ offset }) => offset.line < line || (offset.line === line && offset.column <= column),
  ) ?? { offset: { line: 0, column: 0 }, map: payload }
  if (!map.mappings) return undefined
  const { originalSource } = memoize(decoded, map, () => new SourceMap(map)).findEntry(
    line - offset.line,
    line === offset.line ? column - offset.column : column,
  ) as Partial<SourceMapping>
  if (!originalSource?.startsWith('file:')) return originalSource && decodeURI(originalSource)
  return fileURLToPath(originalSource)
}

/** Lets Next show an error's place in the source. Node's own switch would parse every map at the start. */
export function findSourceMapsOnDemand(): void {
  Object.assign(Module, {
    findSourceMap(name: string): { payload: Payload } | undefined {
      const payload = payloadOf(name.startsWith('file:') ? fileURLToPath(name) : name)
      return payload && { payload }
    },
  })
}
