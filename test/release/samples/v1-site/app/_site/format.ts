import type { Site } from './site'

/** A moment is shown in the market's time zone; a date with no zone is shown as written. */
export function formatDate({ locale, market }: Site, text: string): string {
  const hasZone = /T.*(Z|[+-]\d\d:\d\d)$/.test(text)
  const date = new Date(hasZone ? text : text.slice(0, 10))
  return Number.isNaN(date.getTime())
    ? text
    : date.toLocaleDateString(locale, {
        dateStyle: 'long',
        timeZone: hasZone ? market.timezone : 'UTC',
      })
}

export function formatPrice({ locale, market }: Site, amount: number): string {
  return amount.toLocaleString(locale, { style: 'currency', currency: market.currency })
}
