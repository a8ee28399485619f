import { pathToFileURL } from 'node:url'
import type { NextAdapter } from 'next'
import { requireFrom } from '../site/settings.js'
import { listFiles } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { currentBuild } from './current-build.js'
import { checkUnchanged, lostHooks } from './plugin-order.js'
import { addFinalConfig } from './to-settings.js'

/** The adapter that the user or the host had set. Next has room for only one. */
async function userAdapter(): Promise<NextAdapter | undefined> {
  if (!currentBuild.userAdapter) return undefined
  const loaded = (await import(
    pathToFileURL(requireFrom(process.cwd()).resolve(currentBuild.userAdapter)).href
  )) as NextAdapter & { default?: NextAdapter }
  return loaded.default ?? loaded
}

const adapter: NextAdapter = {
  name: 'multitenant-prerender',

  async modifyConfig(config, context) {
    const { unseen, hasOuterPlugin, settings } = currentBuild
    if (unseen) checkUnchanged(unseen, config)
    if (unseen && hasOuterPlugin) await addFinalConfig(settings!, config)
    currentBuild.unseen = undefined
    return (await (await userAdapter())?.modifyConfig?.(config, context)) ?? config
  },

  async onBuildComplete(context) {
    if (!currentBuild.session?.isPlanned) throw lostHooks()
    const folders = await currentBuild.session.finish()
    const other = await userAdapter()
    if (!other?.onBuildComplete) return
    // Next's own list has only the pages that this build rendered.
    type StaticFile = (typeof context.outputs.staticFiles)[number]
    const staticFiles = folders.flatMap((folder) =>
      listFiles(folder).map((name) => {
        const id = `/${folder === currentBuild.settings?.outDir ? '' : `${path.basename(folder)}/`}${name}`
        return {
          id,
          pathname: id.replace(/\.html$/, ''),
          filePath: path.join(folder, name),
          type: 'STATIC_FILE',
        } as StaticFile
      }),
    )
    const buildId = fs.readFileSync(path.join(context.distDir, 'BUILD_ID'), 'utf8')
    await other.onBuildComplete({
      ...context,
      buildId,
      outputs: { ...context.outputs, staticFiles },
    })
  },
}

export default adapter
