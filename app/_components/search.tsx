'use client'

import { useRef, useState, type ReactNode } from 'react'

interface Hit {
  url: string
  excerpt: string
  meta: { title?: string }
}

interface Pagefind {
  destroy(): Promise<void>
  options(options: object): Promise<void>
  debouncedSearch(term: string): Promise<{ results: { data(): Promise<Hit> }[] } | null>
}

const MOST_HITS = 8

/** It takes its language from the page, so each locale starts it anew. */
async function open(script: string): Promise<Pagefind> {
  const pagefind = (await import(
    /* webpackIgnore: true */ /* turbopackIgnore: true */ script
  )) as Pagefind
  await pagefind.destroy()
  await pagefind.options({ baseUrl: '/', excerptLength: 16 })
  return pagefind
}

/** An excerpt is HTML. Only its text and its marks are shown. */
function Excerpt({ html }: { html: string }): ReactNode {
  const { childNodes } = new DOMParser().parseFromString(html, 'text/html').body
  return [...childNodes].map(({ nodeName, textContent }, index) =>
    nodeName === 'MARK' ? <mark key={index}>{textContent}</mark> : textContent,
  )
}

export function Search({
  script,
  label,
  nothing,
}: {
  script: string
  label: string
  nothing: string
}): ReactNode {
  const pagefind = useRef<Promise<Pagefind>>(undefined)
  const field = useRef<HTMLInputElement>(null)
  const [hits, setHits] = useState<Hit[]>()

  async function search(term: string): Promise<void> {
    try {
      const found =
        term.trim() && (await (await (pagefind.current ??= open(script))).debouncedSearch(term))
      const best = found
        ? await Promise.all(found.results.slice(0, MOST_HITS).map(({ data }) => data()))
        : undefined
      if (field.current?.value === term && found !== null) setHits(best)
    } catch (error) {
      // "next dev" has no index.
      console.warn('The search index could not be loaded. It is made by a build.', error)
      pagefind.current = undefined
      setHits([])
    }
  }

  return (
    <div
      role="search"
      className="search"
      onKeyDown={({ key }) => key === 'Escape' && setHits(undefined)}
    >
      <input
        ref={field}
        type="search"
        aria-label={label}
        placeholder={label}
        onChange={({ target }) => void search(target.value)}
      />
      <div aria-live="polite">
        {hits?.length === 0 && <p className="hits">{nothing}</p>}
        {!!hits?.length && (
          <ul className="hits">
            {hits.map(({ url, meta, excerpt }) => (
              <li key={url}>
                <a href={url.replace(/\.html$/, '')}>{meta.title}</a>
                <Excerpt html={excerpt} />
              </li>
            ))}
          </ul>
        )}
      </div>
    </div>
  )
}
