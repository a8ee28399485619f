import { staticParams, tenantRobots } from 'multitenant-prerender/next'
import { registry } from '../../_site/site'

export const dynamic = 'force-static'

export const generateStaticParams = staticParams()

export async function GET(
  _: Request,
  { params }: { params: Promise<{ tenant: string }> },
): Promise<Response> {
  return tenantRobots(registry, (await params).tenant)
}
