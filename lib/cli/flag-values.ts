import { InvalidArgumentError } from 'commander'

export function repeated(value: string, earlier: string[] = []): string[] {
  if (value.trim() === '') throw new InvalidArgumentError('It is empty.')
  return [...earlier, value.trim()]
}

/** Names that hold no comma may also come as one list. */
export const listed = (value: string, earlier: string[] = []): string[] =>
  value.split(',').reduce((all, each) => repeated(each, all), earlier)

export function wholeNumber(value: string): number {
  if (!/^\d+$/.test(value)) throw new InvalidArgumentError('Give a whole number.')
  return Number(value)
}

export function parseLimit(value: string): { count: number } | { percent: number } {
  const [, count, percent] = /^(?:(\d+)|(\d+(?:\.\d+)?) ?%)$/.exec(value.trim()) ?? []
  if (count !== undefined) return { count: Number(count) }
  if (Number(percent) <= 100) return { percent: Number(percent) }
  throw new InvalidArgumentError('Give a number of pages, such as 50, or a share, such as 20%.')
}

export function parseShard(value: string): { index: number; count: number } {
  const [index = 0, count = 0] =
    /^(\d{1,4})\/(\d{1,4})$/.exec(value.trim())?.slice(1).map(Number) ?? []
  if (index < 1 || index > count)
    throw new InvalidArgumentError('Write it like 2/8, counting from 1.')
  return { index, count }
}

export function parsePort(value: string): number {
  if (wholeNumber(value) > 65_535) throw new InvalidArgumentError('Give a port from 0 to 65535.')
  return Number(value)
}

export function parseSeconds(value: string): number {
  if (/^\d+(\.\d+)?$/.test(value) && Number(value) >= 0.1) return Number(value)
  throw new InvalidArgumentError('Give a number of seconds from 0.1 up, such as 10.')
}
