'use client'

import { Link } from 'multitenant-prerender/client'
import { useParams } from 'next/navigation'
import type { ReactNode } from 'react'
import { message } from '../../_site/messages'

export default function NotFound(): ReactNode {
  const { locale } = useParams<{ locale: string }>()
  return (
    <main id="content">
      <h1>{message('notFound', { locale })}</h1>
      <p>
        <Link href="/">{message('home', { locale })}</Link>
      </p>
    </main>
  )
}
