import { staticParams, type SiteParams } from 'multitenant-prerender/next'
import type { Metadata } from 'next'
import type { ReactNode } from 'react'
import { message } from '../../../_site/messages'
import NotFound from '../not-found'

// This page becomes each locale's 404.html.
export const generateStaticParams = staticParams()

export async function generateMetadata({
  params,
}: {
  params: Promise<SiteParams>
}): Promise<Metadata> {
  return { title: message('notFound', (await params).locale), robots: { index: false } }
}

export default function NotFoundPage(): ReactNode {
  return <NotFound />
}
