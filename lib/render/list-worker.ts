// A process that lists every route's pages without `next build`. `preload.ts` records what comes of it.
import { managedRun } from '../cache/run.js'
import { inquireAgain, type Inquiry } from './next-internals/lists.js'

process.once('message', (inquiries: Inquiry[]) => {
  inquireAgain(inquiries).then(
    () => process.exit(0),
    (error: unknown) => {
      // A build goes on to `next build`, which shows the error.
      if (managedRun()?.watch) console.error(error)
      process.exit(1)
    },
  )
})
process.on('disconnect', () => process.exit(1))
