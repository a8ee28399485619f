import {
  isHandlerPath,
  samplesByRoute,
  withPath,
  type ExportPath,
} from '../render/next-internals/export.js'
import { nameOf } from '../render/recording.js'
import type { Job, Renderer, Rendering, RenderOptions } from '../render/renderer.js'
import { encodePath } from '../site/urls.js'
import type { Bench } from './clock-trials.js'
import { toRendered, type Rendered } from './page-files.js'
import type { Listed, Planned } from './pipeline.js'

/** Each costs one more rendering. Beyond these, a read is judged by the call that made it. */
const MOST_REPEATED = 200
/** The same for the pages that have touched a change. */
const MOST_TOUCHERS = 10
/** A trial waits for no request, so one that gives no page for this long has hung. */
const TRIAL_PATIENCE_MS = 30_000

type Hooks = Pick<RenderOptions, 'onPage' | 'onMemo' | 'onSurprise' | 'more'>

/** Has the render loop make one build's pages. */
export class PageMaker {
  readonly renderer: Renderer
  private readonly buildId?: string
  private readonly samples: Map<string, ExportPath>
  private readonly options: Omit<RenderOptions, keyof Hooks>
  private trials?: Renderer
  private hasTrialFailed = false

  constructor(
    { plans, code, toList, buildId }: Planned,
    { job: { input, shown, workers }, renderer }: Listed,
    habitsOf: RenderOptions['habitsOf'],
  ) {
    this.renderer = renderer
    this.buildId = buildId
    this.samples = samplesByRoute(shown)
    const reads = plans.flatMap((plan) => plan.changed.filter((read) => 'hash' in read))
    const changed = [...new Set(reads.map(nameOf))]
    const touchers = plans.flatMap((plan) =>
      plan.changed.some((read) => 'touched' in read) ? [...plan.due.keys()] : [],
    )
    this.options = {
      workers,
      habitsOf,
      setup: {
        input,
        sites: plans.map(({ site }) => site),
        changed: [...changed.slice(0, MOST_REPEATED), ...touchers.slice(0, MOST_TOUCHERS)],
        modules: code.modules ?? { lazy: {}, data: {} },
        functions: toList.functions,
      },
      pathOf: ({ id, route, url = encodePath(id) }) => withPath(this.samples.get(route)!, id, url),
    }
  }

  fileOf({ route }: Job): string {
    return this.samples.get(route)!.page
  }

  readonly toPage = ({ job, output }: Rendering): Rendered | undefined => {
    const isHandler = isHandlerPath(this.samples.get(job.route)!)
    return output && toRendered({ ...job, isHandler }, output, this.buildId)
  }

  render(jobs: Job[], hooks: Hooks): Promise<void> {
    return this.renderer.run(jobs, { ...this.options, ...hooks })
  }

  /** Renders pages once more, in a new process, only to compare them. */
  readonly renderAnew = async (jobs: Job[]): Promise<Map<Job, Rendered>> => {
    const pages = new Map<Job, Rendered>()
    this.renderer.cool()
    await this.render(jobs, {
      onPage: (rendering) => {
        const page = this.toPage(rendering)
        if (page) pages.set(rendering.job, page)
      },
    })
    return pages
  }

  readonly renderAt: Bench['render'] = async (times, onPage) => {
    if (this.hasTrialFailed) return
    const trials = (this.trials ??= this.renderer.forTrials())
    const patience = setTimeout(() => trials.stop(), TRIAL_PATIENCE_MS)
    try {
      await trials.run([...times.keys()], {
        ...this.options,
        pathOf: (job) => ({ ...this.options.pathOf(job), time: times.get(job) }),
        habitsOf: () => ({ verdicts: {} }),
        onPage: (page) => (patience.refresh(), onPage(page)),
      })
    } catch {
      // The app can't stand a moved clock, so its pages stay due.
      this.hasTrialFailed = true
    } finally {
      clearTimeout(patience)
    }
  }

  readonly coolTrials = (): void => this.trials?.cool()

  endTrials(): void {
    this.trials?.stop()
  }
}
