import { sitemap } from '../../../_site/sitemap'

export const dynamic = 'force-static'

export const { GET, generateStaticParams } = sitemap.parts
