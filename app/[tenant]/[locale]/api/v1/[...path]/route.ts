import { getSite } from '../../../../../_site/site'

import { staticApi } from 'multitenant-prerender/api'
import { collections, entries } from '../../../../../_site/resources'

export const dynamic = 'force-static'

export const { GET, generateStaticParams } = staticApi([entries, collections], {
  version: 'v1',
  when: async (params) => (await getSite(params)).config.api !== false,
})
