#!/usr/bin/env node
import Module from 'node:module'
import { setFlagsFromString } from 'node:v8'
import { createProgram } from '../lib/cli/program.js'

// From Node 22, this saves each process that the command starts a part of its start-up.
const { enableCompileCache } = Module as { enableCompileCache?(): { directory?: string } }
const directory = enableCompileCache?.().directory
if (directory) process.env.NODE_COMPILE_CACHE ??= directory

// V8 would optimize undici's HTTP parser after a few replies, and the process can't end until it has.
setFlagsFromString('--wasm-tiering-budget=1000000000')

// A reader such as `head` may close the pipe early.
process.stdout.on('error', () => process.exit())

await createProgram().parseAsync()
