// The steps of `pipeline.ts` that only a build with work to do loads.
export { functionsOf } from '../reuse/cached-functions.js'
export { asItWas, assembleSites, isIdle, sortStatics } from './assemble.js'
export { readsOfLists } from './list-trial.js'
export { patch } from './patch.js'
export { publish } from './publish.js'
export { render } from './render.js'
export { finishSites } from './finish.js'
export { savePart } from './part.js'
