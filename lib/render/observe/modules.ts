import Module from 'node:module'
import { path } from '../../disk/node.js'
import { reportRead } from './files.js'
import { isObserving } from './report.js'
import { isTools } from './stack.js'

interface Parent {
  filename?: string
  paths?: string[]
}

/** A module that the app tried to load, and did without, may be there in the next build. */
export function observeMissingModules(): void {
  const loader = Module as unknown as {
    _resolveFilename(request: string, parent?: Parent, ...rest: unknown[]): string
  }
  const resolve = loader._resolveFilename
  loader._resolveFilename = function (request, parent, ...rest) {
    try {
      return resolve.call(this, request, parent, ...rest)
    } catch (error) {
      const { filename, paths = [] } = parent ?? {}
      if (!filename || isTools(filename) || !isObserving()) throw error
      const isPath = request.startsWith('.') || path.isAbsolute(request)
      for (const folder of isPath ? [path.dirname(filename)] : paths.filter(isBesideProject))
        for (const ending of ['', '.js', '.json'])
          reportRead(path.resolve(folder, request + ending), { isEntry: true })
      throw error
    }
  }
}

const isBesideProject = (folder: string): boolean => process.cwd().startsWith(path.dirname(folder))
