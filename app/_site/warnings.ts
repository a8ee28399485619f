import { untranslatedMessages } from './messages'
import type { Site } from './site'

/** Says where a locale gets another language's words. */
export function warnOfGaps(site: Site): void {
  const { tenant, locale, hasLanguage, contentLocales } = site
  const warn = (text: string): void => console.warn(`Warning: ${tenant.key}: ${text}`)
  const names = untranslatedMessages(site)
  if (names.length > 0)
    warn(
      `The site's own words are in English in ${locale}. In tenants.config.json, give config.messages a text for: ${names.join(', ')}.`,
    )
  if (!hasLanguage)
    warn(
      `The space has no locale for ${locale}, so its pages show ${contentLocales[0]}. Add the locale in Contentful, or take it out of the market.`,
    )
}
