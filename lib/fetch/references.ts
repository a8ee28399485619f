import { currentRun } from '../cache/run.js'
import { portablePath, readIfPossible, statIfPresent, walk } from '../disk/files.js'
import { path } from '../disk/node.js'
import { isPlainlySecret, isSecretName } from '../http/secret-names.js'
import { environment, memoize, runState } from '../process-state.js'
import { configFile } from '../tenants/load.js'
import { observer } from './reads.js'

// What may be a secret is never written down. A _reference_ between two NULs says where to find it:
// `NAME` in a variable, `@offset:length:file` in a file, or `encoding:"text"` around more of these.

const ENCODINGS = {
  base64: {
    encode: (text: string) => Buffer.from(text).toString('base64'),
    decode: (text: string) => Buffer.from(text, 'base64').toString(),
  },
  uri: { encode: encodeURIComponent, decode: decodeURIComponent },
  form: {
    encode: (text: string) => String(new URLSearchParams({ _: text })).slice(2),
    decode: (text: string) => decodeURIComponent(text.replaceAll('+', ' ')),
  },
}

/** Credentials are longer than this. */
const SHORT = 16
/** A shorter value is in any text by chance. */
const SHORTEST_PART = 6
/** A word such as "main" is also the value of some variable of the CI's. */
const SHORTEST_GIVEN = 8
const LOOKS_RANDOM = /[a-z\d]{12}|\d{5}/i
const LARGEST_FILE = 2 ** 20
const MOST_FILES = 5000
/** An app that signs each request would have its files searched for each. */
const MOST_MISSES = 20

const MAY_HOLD_SETTINGS = /\.([cm]?[jt]sx?|jsonc?|ya?ml|toml|txt)$|[\\/][\w-]+$/

const fileLists = runState<string[]>('files to search')
const places = runState<string | undefined>('places')
const references = runState<string | undefined>('references')
const contents = runState<string>('referred files')

function filesIn(folder: string): string[] {
  const skip = (_: string, name: string): boolean => /^(\.|(node_modules|out|public)$)/.test(name)
  return (walk([folder], { skip, most: MOST_FILES }) ?? [])
    .filter((file) => MAY_HOLD_SETTINGS.test(file))
    .sort()
}

/** The reference to the text's first place in the project's own files, or in its compiled code. */
function placeOf(text: string, where: 'project' | 'compiled'): string | undefined {
  const { root } = currentRun()
  const folder = where === 'project' ? root : path.join(root, '.next', 'server')
  const isHopeless = (): boolean =>
    [...places.values()].filter((each) => !each).length > MOST_MISSES
  return memoize(places, `${where} ${text}`, () => {
    for (const file of isHopeless() ? [] : memoize(fileLists, folder, () => filesIn(folder))) {
      const isCandidate =
        where === 'project'
          ? (statIfPresent(file)?.size ?? 0) <= LARGEST_FILE
          : file.endsWith('.js')
      const offset = isCandidate ? (readIfPossible(file)?.indexOf(text) ?? -1) : -1
      if (offset >= 0)
        return `\0@${offset}:${Buffer.byteLength(text)}:${portablePath(root, file)}\0`
    }
    return undefined
  })
}

/** The longest value of a variable that the text holds, with its name. */
function variableIn(text: string): [name: string, value: string] | undefined {
  return (Object.entries(environment) as [string, string][])
    .filter(
      ([, value]) => value === text || (value.length >= SHORTEST_PART && text.includes(value)),
    )
    .sort(([a, one], [b, other]) => other.length - one.length || (a < b ? -1 : 1))[0]
}

function asEncoded(text: string, name: string): string | undefined {
  for (const [encoding, { encode, decode }] of Object.entries(ENCODINGS)) {
    try {
      const plain = decode(text)
      const isEncoded = plain !== text && encode(plain) === text
      const inner = isEncoded ? referTo(plain, name) : undefined
      if (inner !== undefined) return `\0${encoding}:${JSON.stringify(inner)}\0`
    } catch {
      // It is not in this encoding.
    }
  }
  return undefined
}

/** `user:password`, or a word before a variable's value. */
function inParts(text: string, name: string): string | undefined {
  const [variable, value = ':'] = variableIn(text) ?? []
  const parts = text.split(value)
  const others = parts.length > 1 ? parts.map((part) => referTo(part, name)) : [undefined]
  return others.includes(undefined) ? undefined : others.join(variable ? `\0${variable}\0` : value)
}

const isInCodeOrConfig = (word: string): boolean =>
  !!(
    readIfPossible(configFile({ cwd: currentRun().root }))?.includes(word) ||
    placeOf(word, 'compiled')
  )

function find(text: string, name: string): string | undefined {
  const [variable, value] = variableIn(text) ?? []
  const isGiven = isSecretName(variable ?? '') || (value === text && text.length >= SHORTEST_GIVEN)
  const isWord = !isPlainlySecret(name) && text.length < SHORT && !isGiven
  if (isWord && text.match(/[\p{L}\p{N}]+/gu)!.every(isInCodeOrConfig)) return text
  const fromVariables = variable && inParts(text, name)
  if (fromVariables) return fromVariables
  const mayBeOpen = !variable && !isSecretName(name) && !LOOKS_RANDOM.test(text)
  if (mayBeOpen && placeOf(text, 'compiled')) return text
  return asEncoded(text, name) ?? placeOf(text, 'project') ?? inParts(text, name)
}

/**
 * How to write down a text that was sent under this name: as it is if it is a constant of the code or
 * a part of the page's path, and else with references. Undefined if no one can say where it came from.
 */
export function referTo(text: string, name: string): string | undefined {
  if (!/[\p{L}\p{N}]/u.test(text) || observer.isParam?.(text)) return text
  return memoize(references, `${name} ${text}`, () => find(text, name))
}

function resolve(reference: string): string {
  const [, offset, length, file] = /^@(\d+):(\d+):(.*)$/s.exec(reference) ?? []
  const [, encoding, inner] = /^(base64|uri|form):(".*")$/s.exec(reference) ?? []
  if (encoding) return ENCODINGS[encoding as 'uri'].encode(resolveAll(JSON.parse(inner!) as string))
  if (!file) return environment[reference] ?? ''
  return memoize(contents, reference, () => {
    const bytes = readIfPossible(path.resolve(currentRun().root, file))
    return bytes?.toString('utf8', Number(offset), Number(offset) + Number(length)) ?? ''
  })
}

/** What is in those places now, which may be something else. */
export function resolveAll(text: string): string {
  return text
    .split('\0')
    .map((part, index) => (index % 2 ? resolve(part) : part))
    .join('')
}
