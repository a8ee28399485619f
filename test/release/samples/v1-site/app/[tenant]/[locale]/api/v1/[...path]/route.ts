import { staticApi } from 'multitenant-prerender/api'
import { collections, entries } from '../../../../../_site/resources'

export const dynamic = 'force-static'

export const { GET, generateStaticParams } = staticApi([entries, collections], { version: 'v1' })
