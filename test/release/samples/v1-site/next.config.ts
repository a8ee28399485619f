import { withMultitenant } from 'multitenant-prerender/next'

export default withMultitenant({
  // Each image names its loader; see app/_components/picture.tsx.
  images: { loader: 'custom' },
  headers: async () => [
    { source: '/:path*', headers: [{ key: 'X-Content-Type-Options', value: 'nosniff' }] },
  ],
})
