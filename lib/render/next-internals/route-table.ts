/** Leaves the paths with this marker out of the table of routes, which Next writes in one piece. */
export function hideFromTable(marker: string): void {
  const { stdout } = process
  const write = stdout.write.bind(stdout) as (...args: unknown[]) => boolean
  const row = new RegExp(`^.*[├└].*${marker}.*\\n`, 'gm')
  stdout.write = (text: unknown, ...rest: unknown[]): boolean =>
    write(typeof text === 'string' && text.includes(marker) ? text.replace(row, '') : text, ...rest)
}
