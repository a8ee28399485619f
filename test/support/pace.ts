import type { Origin } from './origin.js'

// A busy machine delays both a request and its stamp at the server, so counting stamps proves little.
// But a request got its turn somewhere between the call and its arrival, and a delay only widens that.

const seconds = (nanoseconds: bigint | string): number => Number(nanoseconds) / 1e9

/** For a script: `count` requests to `url`, two at a time, each named by the machine's clock. */
export const stampedRequests = (
  count: number,
): string => `await Promise.all([0, 1].map(async (lane) => {
  for (let index = 0; index < ${count / 2}; index++) await cachedFetch([url, process.pid, lane, process.hrtime.bigint()].join('/'))
}))`

/** Has the origin answer those. Returns a function: the most turns that any stretch of time had beyond its share. */
export function followPace(origin: Origin): (perSecond: number) => number {
  const spans: { called: number; arrived: number }[] = []
  origin.handler = ({ url }) =>
    spans.push({
      called: seconds(url.split('/').at(-1)!),
      arrived: seconds(process.hrtime.bigint()),
    })
  return (perSecond) =>
    Math.max(
      ...spans.flatMap(({ called: from }) =>
        spans
          .filter(({ called }) => called >= from)
          .sort((a, b) => a.arrived - b.arrived)
          .map(({ arrived }, index) => index + 1 - perSecond * (arrived - from)),
      ),
    )
}
