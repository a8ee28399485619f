import { MACHINE_FACTS } from '../variables.js'
import { FILE_FUNCTIONS } from './files.js'
import { RANDOM_FUNCTIONS } from './random.js'

// What each of Node's built-in modules can do to a page. Whatever is not named here counts as `due`,
// so a new Node costs speed and never a stale page. A test keeps these lists complete.

/** Each is a list of exports, with spaces between them. */
export interface Classes {
  /** Another file in this folder records what it reads, or reports it as untracked. */
  recorded?: string
  /** It takes nothing from outside, or only a measurement, or needs a call that is seen. */
  harmless?: string
  /** A call makes its page due in every build. */
  due?: string
  /** How the summary names such a call. */
  as?: string
}

/** These work on their arguments, or on the terminal, and have no way out of their own. */
export const CLOSED_MODULES =
  `_http_agent _http_client _http_common _http_incoming _http_outgoing _http_server _stream_duplex
  _stream_passthrough _stream_readable _stream_transform _stream_wrap _stream_writable _tls_common
  assert assert/strict async_hooks buffer console constants diagnostics_channel domain events path
  path/posix path/win32 perf_hooks punycode querystring readline readline/promises repl stream
  stream/consumers stream/promises stream/web string_decoder sys test/reporters timers
  timers/promises tty url util util/types zlib`.split(/\s+/)

const DNS: Classes = {
  as: 'a DNS query',
  harmless: 'getDefaultResultOrder setDefaultResultOrder setServers promises',
  due: `lookup lookupService Resolver getServers reverse resolve resolve4 resolve6 resolveAny resolveCaa
    resolveCname resolveMx resolveNaptr resolveNs resolvePtr resolveSoa resolveSrv resolveTxt resolveTlsa`,
}
const INSPECTOR: Classes = {
  harmless: 'url console close',
  due: 'open waitForDebugger Session Network NetworkResources DOMStorage',
}
const FILES: Classes = {
  recorded: FILE_FUNCTIONS.join(' '),
  harmless: `close closeSync read readSync readv readvSync write writeSync writev writevSync fchmod
    fchmodSync fchown fchownSync fdatasync fdatasyncSync fsync fsyncSync ftruncate ftruncateSync futimes
    futimesSync unwatchFile Dirent Dir Stats _toUnixTimestamp constants promises F_OK R_OK W_OK X_OK`,
  due: 'statfs statfsSync watch watchFile FileReadStream FileWriteStream Utf8Stream',
}

export const OPEN_MODULES: Record<string, Classes> = {
  _tls_wrap: { harmless: 'TLSSocket Server createServer', recorded: 'connect' },
  child_process: {
    as: 'another program',
    harmless: '_forkChild',
    due: 'ChildProcess exec execFile execFileSync execSync fork spawn spawnSync',
  },
  cluster: {
    as: 'another program',
    harmless: '_events Worker workers settings setupPrimary setupMaster disconnect',
    due: 'fork',
  },
  crypto: {
    recorded: `${RANDOM_FUNCTIONS.join(' ')} getRandomValues webcrypto`,
    harmless: `checkPrime checkPrimeSync createCipher createDecipher createCipheriv createDecipheriv
      createDiffieHellman createDiffieHellmanGroup createECDH createHash createHmac createPrivateKey
      createPublicKey createSecretKey createSign createVerify diffieHellman generatePrime
      generatePrimeSync getCiphers getCipherInfo getCurves getDiffieHellman getHashes hkdf hkdfSync
      pbkdf2 pbkdf2Sync generateKeyPair generateKeyPairSync generateKey generateKeySync privateDecrypt
      privateEncrypt publicDecrypt publicEncrypt scrypt scryptSync sign timingSafeEqual getFips setFips
      verify hash Certificate Cipher Cipheriv Decipher Decipheriv DiffieHellman DiffieHellmanGroup ECDH
      Hash Hmac KeyObject Sign Verify X509Certificate secureHeapUsed fips constants subtle prng
      pseudoRandomBytes rng argon2 argon2Sync encapsulate decapsulate`,
    due: 'setEngine',
  },
  dgram: { as: 'a UDP socket', due: '_createSocketHandle createSocket Socket' },
  dns: DNS,
  'dns/promises': DNS,
  fs: FILES,
  'fs/promises': FILES,
  http: {
    recorded: 'get request ClientRequest WebSocket',
    harmless: `_connectionListener METHODS STATUS_CODES Agent IncomingMessage OutgoingMessage Server
      ServerResponse createServer validateHeaderName validateHeaderValue setMaxIdleHTTPParsers
      maxHeaderSize globalAgent setGlobalProxyFromEnv CloseEvent MessageEvent`,
  },
  http2: {
    recorded: 'connect',
    harmless: `constants createServer createSecureServer getDefaultSettings getPackedSettings
      getUnpackedSettings performServerHandshake Http2ServerRequest Http2ServerResponse`,
  },
  https: { recorded: 'get request', harmless: 'Agent globalAgent Server createServer' },
  inspector: INSPECTOR,
  'inspector/promises': INSPECTOR,
  module: {
    recorded: `Module prototype createRequire runMain _stat _extensions _readPackage _findPath _load
      _resolveFilename _preloadModules`,
    harmless: `_cache _pathCache globalPaths wrap wrapper _debug isBuiltin _nodeModulePaths
      _resolveLookupPaths _initPaths syncBuiltinESMExports builtinModules findSourceMap SourceMap
      constants enableCompileCache flushCompileCache getCompileCacheDir stripTypeScriptTypes
      getSourceMapsSupport setSourceMapsSupport registerHooks`,
    due: 'register findPackageJSON',
  },
  net: {
    recorded: 'connect createConnection Socket Stream Server createServer',
    harmless: `_normalizeArgs _setSimultaneousAccepts BlockList SocketAddress isIP isIPv4 isIPv6
      getDefaultAutoSelectFamily setDefaultAutoSelectFamily getDefaultAutoSelectFamilyAttemptTimeout
      setDefaultAutoSelectFamilyAttemptTimeout`,
    due: '_createServerHandle',
  },
  os: {
    // The kind of machine is in every page's fingerprint.
    recorded: `${MACHINE_FACTS.join(' ')} arch endianness machine platform type`,
    harmless: `availableParallelism cpus freemem totalmem loadavg uptime getPriority setPriority tmpdir
      constants`,
  },
  process: {
    recorded: 'env dlopen versions release config features getBuiltinModule',
    harmless: `_rawDebug moduleLoadList _events domain _exiting exitCode uptime _getActiveRequests
      _getActiveHandles getActiveResourcesInfo reallyExit _kill kill exit abort cpuUsage threadCpuUsage
      resourceUsage memoryUsage constrainedMemory availableMemory hrtime getuid geteuid getgid getegid
      getgroups initgroups setgroups setegid seteuid setgid setuid umask cwd chdir argv execArgv
      allowedNodeEnvironmentFlags assert _fatalException setUncaughtExceptionCaptureCallback
      hasUncaughtExceptionCaptureCallback emitWarning nextTick _tickCallback sourceMapsEnabled
      setSourceMapsEnabled _debugProcess _debugEnd _startProfilerIdleNotifier _stopProfilerIdleNotifier
      stdout stderr stdin openStdin _preload_modules report mainModule ref unref finalization
      channel _channel send _send disconnect _disconnect _handleQueue _pendingMessage`,
    due: 'binding _linkedBinding loadEnvFile execve',
  },
  sea: { harmless: 'isSea', due: 'getAsset getRawAsset getAssetAsBlob getAssetKeys' },
  sqlite: {
    recorded: 'DatabaseSync StatementSync backup',
    harmless: 'Session constants',
  },
  test: {
    harmless: `skip todo only after afterEach before beforeEach describe it suite test mock
      expectFailure snapshot assert`,
    due: 'run',
  },
  tls: {
    recorded: 'connect TLSSocket',
    harmless: `getCiphers rootCertificates convertALPNProtocols checkServerIdentity Server createServer
      createSecurePair createSecureContext SecureContext getCACertificates setDefaultCACertificates`,
  },
  trace_events: { harmless: 'getEnabledCategories createTracing' },
  v8: {
    harmless: `cachedDataVersionTag getHeapSnapshot getHeapStatistics getHeapSpaceStatistics
      getHeapCodeStatistics getCppHeapStatistics setFlagsFromString Serializer Deserializer
      DefaultSerializer DefaultDeserializer deserialize serialize takeCoverage stopCoverage promiseHooks
      queryObjects startupSnapshot setHeapSnapshotNearHeapLimit GCProfiler startCpuProfile
      isStringOneByteRepresentation`,
    due: 'writeHeapSnapshot',
  },
  vm: {
    as: 'a new context, whose clock is its own',
    recorded: 'Script createScript',
    harmless: 'runInContext runInThisContext isContext compileFunction measureMemory constants',
    due: 'createContext runInNewContext',
  },
  wasi: { due: 'WASI' },
  worker_threads: {
    as: 'a thread',
    harmless: `MessagePort MessageChannel BroadcastChannel markAsUntransferable markAsUncloneable
      isMarkedAsUntransferable moveMessagePortToContext receiveMessageOnPort resourceLimits parentPort
      workerData setEnvironmentData getEnvironmentData locks`,
    due: 'Worker postMessageToThread',
  },
}

/** Methods that are ways out, though making their objects is not, or may have been inside `remember`. */
export const DUE_METHODS: [module: string, type: string, method: string, as: string][] = [
  ['net', 'Server', 'listen', 'a server'],
  ['worker_threads', 'Worker', 'postMessage', 'a thread'],
  ['vm', 'Script', 'runInNewContext', OPEN_MODULES.vm!.as!],
]

export const namesIn = (...lists: (string | undefined)[]): Set<string> =>
  new Set(lists.flatMap((list) => list?.split(/\s+/) ?? []))
