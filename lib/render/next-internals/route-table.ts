/** Leaves the paths with this marker out of the table of routes, which Next prints in one call. */
export function hideFromTable(marker: string): void {
  const { log } = console
  const row = new RegExp(`^.*[├└].*${marker}.*(\\n|$)`, 'gm')
  console.log = (...parts: unknown[]): void =>
    log(...parts.map((part) => (typeof part === 'string' ? part.replace(row, '') : part)))
}
