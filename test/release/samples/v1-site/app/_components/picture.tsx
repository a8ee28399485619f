'use client'

import { contentfulImageLoader } from 'multitenant-prerender/contentful'
import Image, { type ImageProps } from 'next/image'
import type { ReactNode } from 'react'

/** Contentful's Images API does the resizing, since a static site has no image server. */
export function Picture(props: ImageProps & { src: string }): ReactNode {
  const isAsIs = props.src.startsWith('/') || props.src.endsWith('.svg')
  return (
    <Image
      loader={contentfulImageLoader}
      unoptimized={isAsIs}
      sizes="(max-width: 48rem) 100vw, 44rem"
      {...props}
    />
  )
}
