import { compiler } from 'markdown-to-jsx/react'
import { safeHref } from 'multitenant-prerender/next'
import { isValidElement, type ReactNode } from 'react'
import { fileOf, type AssetFile } from '../_site/assets'
import { textOf, type Item } from '../_site/entries'
import { assetIdsIn } from '../_site/links'
import { readAssets } from '../_site/queries'
import type { Site } from '../_site/site'
import { Hyperlink } from './hyperlink'
import { Picture } from './picture'

// HTML in the text stays text.
const OPTIONS = {
  disableParsingRawHTML: true,
  disableFrontmatter: true,
  forceBlock: true,
  wrapper: null,
}

/** The asset behind a URL that Contentful's editor put in the text. */
async function fileAt(site: Site, url = ''): Promise<AssetFile | undefined> {
  return fileOf(site, (await readAssets(site, assetIdsIn(url)))[0])
}

export function Markdown({ site, text }: { site: Site; text: string }): ReactNode {
  async function a({ href, children }: { href?: string; children: ReactNode }): Promise<ReactNode> {
    const file = await fileAt(site, href)
    return file ? <a href={file.url}>{children}</a> : <Hyperlink url={href}>{children}</Hyperlink>
  }
  async function img({ src, alt = '' }: { src?: string; alt?: string }): Promise<ReactNode> {
    const file = await fileAt(site, src)
    if (file) return <Picture file={file} alt={alt} />
    return safeHref(src) ? <img src={src} alt={alt} loading="lazy" /> : alt
  }
  // The page's title is its one first-level heading.
  return compiler(text, { ...OPTIONS, overrides: { a, img, h1: 'h2' } })
}

function textIn(node: ReactNode): string {
  if (Array.isArray(node)) return node.map(textIn).join('')
  if (!isValidElement<{ children?: ReactNode }>(node)) return String(node ?? '')
  return textIn(node.props.children) + (/^(p|li|h\d)$/.test(String(node.type)) ? ' ' : '')
}

const LONGEST_SUMMARY = 220

/** Ends at a word, where the language has spaces. */
function shortened(text: string): string {
  const letters = [...text]
  return letters.length <= LONGEST_SUMMARY
    ? text
    : `${letters
        .slice(0, LONGEST_SUMMARY)
        .join('')
        .replace(/[\s,;:.]+\S{0,30}$/, '')}…`
}

/** For a description or a card. Only long text is Markdown, and only its words are kept. */
export function summaryOf({ entry, collection: { model } }: Item): string | undefined {
  const text = textOf(entry, model.summaryField)
  const isMarkdown = model.fields.some(
    ({ id, type }) => id === model.summaryField && type === 'Text',
  )
  if (!text || !isMarkdown || !/[*_[#`>]|^\s*[-\d]/m.test(text)) return text && shortened(text)
  return shortened(textIn(compiler(text, OPTIONS)).trim())
}
