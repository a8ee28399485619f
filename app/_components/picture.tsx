import type { ReactNode } from 'react'
import type { AssetFile } from '../_site/assets'

/** How wide an image is shown, by its place. */
const SIZES = {
  text: '(max-width: 48rem) 100vw, 44rem',
  section: '(max-width: 48rem) 100vw, 30rem',
  card: '(max-width: 36rem) 100vw, 20rem',
  small: '10rem',
}

interface Props {
  file: AssetFile
  alt?: string
  place?: keyof typeof SIZES
  isFirst?: boolean
}

/** An image, or a link to any other file. */
export function Picture({ file, alt, place = 'text', isFirst }: Props): ReactNode {
  if (!file.isImage) return <a href={file.url}>{file.title}</a>
  return (
    <img
      src={file.srcSet?.split(', ').at(-1)!.split(' ')[0] ?? file.url}
      srcSet={file.srcSet}
      sizes={file.srcSet && SIZES[place]}
      alt={alt ?? file.description ?? file.title}
      className={place === 'small' ? 'small' : undefined}
      loading={isFirst ? 'eager' : 'lazy'}
      {...file.size}
    />
  )
}
