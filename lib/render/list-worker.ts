// A process that lists every route's pages without `next build`. `preload.ts` records what comes of it.
import { inquireAgain, type Inquiry } from './next-internals/lists.js'

process.once('message', (inquiries: Inquiry[]) => {
  inquireAgain(inquiries).then(
    () => process.exit(0),
    () => process.exit(1),
  )
})
