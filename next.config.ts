import { withMultitenant } from 'multitenant-prerender/next'

export default withMultitenant({
  headers: async () => [
    { source: '/:path*', headers: [{ key: 'X-Content-Type-Options', value: 'nosniff' }] },
  ],
})
