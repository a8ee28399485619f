import { withMultitenant } from 'multitenant-prerender/next'
import { searchIndexer } from './app/_site/search-index'

export default withMultitenant(
  {
    headers: async () => [
      { source: '/:path*', headers: [{ key: 'X-Content-Type-Options', value: 'nosniff' }] },
    ],
  },
  { afterSite: searchIndexer() },
)
