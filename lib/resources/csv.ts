import { fieldNames, type Definition, type Loose } from './resource.js'

/** A spreadsheet would run text that starts like this. An apostrophe makes it text again. */
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/

function cell(value: unknown): string {
  if (value == null) return ''
  if (typeof value === 'number' || typeof value === 'boolean') return String(value)
  const text = typeof value === 'string' ? value : JSON.stringify(value)
  return `"${(FORMULA.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`
}

/** RFC 4180, with a header row. Lists and objects are written as JSON. */
export function csvResponse(columns: string[], rows: Loose[], init: ResponseInit = {}): Response {
  const lines = [columns, ...rows.map((row) => columns.map((column) => row[column]))]
  const headers = new Headers(init.headers)
  headers.set('content-type', 'text/csv; charset=utf-8')
  return new Response(lines.map((line) => `${line.map(cell).join(',')}\r\n`).join(''), {
    ...init,
    headers,
  })
}

/** A resource's presented records, with each relationship as its IDs. */
export function resourceCsv(
  definition: Definition,
  records: Loose[],
  init?: ResponseInit,
): Response {
  const ids = (related: unknown): unknown =>
    Array.isArray(related) ? related.map(ids) : (related as Loose | null)?.id
  const names = Object.keys(definition.relationships ?? {})
  const rows = records.map((record) => ({
    ...record,
    ...Object.fromEntries(names.map((name) => [name, ids(record[name])])),
  }))
  return csvResponse(['id', ...fieldNames(definition)], rows, init)
}
