// Node's longest string is 512 MB, and a large site's state is longer. So an object's long members are
// written in pieces, one to a line. The whole is still JSON, and `JSON.stringify` itself writes no line break.

const PIECE = 2000
const NEWLINE = 10

function* piecesOf(member: object): Iterable<string> {
  const isList = Array.isArray(member)
  const all: unknown[] = isList ? member : Object.keys(member)
  for (let start = 0; start < all.length; start += PIECE) {
    const some = all.slice(start, start + PIECE)
    const texts = isList
      ? [JSON.stringify(some).slice(1, -1)]
      : some.map(
          (key) => `${JSON.stringify(key)}:${JSON.stringify(Reflect.get(member, key as string))}`,
        )
    yield `${start > 0 ? ',' : ''}${texts.join()}`
  }
}

/** The JSON of an object, but for its opening brace. It must have more members than the `long` ones. */
export function toLines<T extends object>(value: T, long: (keyof T & string)[]): Buffer {
  const others = { ...value, ...Object.fromEntries(long.map((name) => [name, undefined])) }
  const lines = [Buffer.from(JSON.stringify(others).slice(1, -1))]
  for (const name of long) {
    const member = value[name] as object
    const [open, close] = Array.isArray(member) ? '[]' : '{}'
    lines.push(Buffer.from(`\n,${JSON.stringify(name)}:${open}`))
    for (const piece of piecesOf(member)) lines.push(Buffer.from(`\n ${piece}`))
    lines.push(Buffer.from(`\n${close}`))
  }
  return Buffer.concat([...lines, Buffer.from('\n}')])
}

/** Reads what `toLines` wrote, or the same on one line. */
export function fromLines(bytes: Buffer): object {
  let end = bytes.indexOf(NEWLINE)
  if (end < 0) return JSON.parse(`{${bytes.toString()}`) as object
  const value = JSON.parse(`{${bytes.toString('utf8', 0, end)}}`) as Record<string, unknown>
  let member: object = {}
  for (let start = end + 1; (end = bytes.indexOf(NEWLINE, start)) >= 0; start = end + 1) {
    const line = bytes.toString('utf8', start, end)
    if (line.startsWith(','))
      member = value[JSON.parse(line.slice(1, -2)) as string] = line.endsWith('[') ? [] : {}
    if (!line.startsWith(' ')) continue
    const piece = line.slice(line[1] === ',' ? 2 : 1)
    if (Array.isArray(member)) member.push(...(JSON.parse(`[${piece}]`) as unknown[]))
    else Object.assign(member, JSON.parse(`{${piece}}`))
  }
  return value
}
