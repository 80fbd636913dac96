// Every Node.js process of a build loads this, and notes its connections for astro/network-watch.ts.
/* eslint-disable @typescript-eslint/no-require-imports */
const children = require('node:child_process');
const { appendFileSync } = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { Server, Socket } = require('node:net');
const { basename, join } = require('node:path');

const PACKAGE_MANAGER = /\/(npm|npx|pnpm|pnpx|yarn|yarnpkg|corepack)(-cli|-[\d.]+)?(\.[cm]?js)?$/;
const OURS = `/${basename(__dirname)}/`;
const LOOPBACK = /^(localhost|127\.[\d.]+|::1?|0\.0\.0\.0|)$/;

/** Host names may be secret, so the log has none. */
function note(line) {
  appendFileSync(join(__dirname, 'network.log'), `${line}\n`);
}

function watchSockets() {
  const { connect } = Socket.prototype;
  Socket.prototype.connect = function (...args) {
    const [first, second] = args.flat();
    const given = isNaN(first) ? { path: first } : { port: first, host: typeof second === 'string' ? second : '' };
    const { path, port, host } = typeof first === 'object' ? first : given;
    // Tools try sockets that may not be there. A CMS that is down counts, since the build may go on without it.
    if (path) this.once('connect', () => note(`connect ${path}`));
    else note(`connect ${LOOPBACK.test(host ?? '') ? port : 'elsewhere'}`);
    return connect.apply(this, args);
  };

  const { listen } = Server.prototype;
  Server.prototype.listen = function (...args) {
    this.once('listening', () => note(`listen ${this.address()?.port ?? this.address()}`));
    return listen.apply(this, args);
  };
}

/** Notes a program that bypasses program.sh, by being started with its full path or with its own environment. */
function notePast(command, { PATH, NODE_OPTIONS } = process.env) {
  const program = String(command).replace(/^\s*(\w+=\S*\s+)*["']?/, '');
  const name = basename(/^[^\s"']*/.exec(program)[0]);
  const isNode = program.startsWith(process.execPath);
  const isSystems = program.startsWith('/') && !program.includes('/node_modules/') && !PACKAGE_MANAGER.test(program);
  const isSeen = isNode ? `${NODE_OPTIONS}`.includes(OURS) : `${PATH}`.includes(OURS) && !isSystems;
  if (!isSeen) note(`run ${isNode ? 'node' : name}`);
}

function watchPrograms() {
  const { spawn } = children.ChildProcess.prototype;
  children.ChildProcess.prototype.spawn = function (options) {
    notePast(options.shell ? options.args.at(-1) : options.file, options.env ?? undefined);
    return spawn.call(this, options);
  };
  for (const name of ['execSync', 'execFileSync', 'spawnSync']) {
    const start = children[name];
    children[name] = (command, ...rest) => {
      notePast(command, rest.find((each) => each?.env)?.env);
      return start(command, ...rest);
    };
  }
  syncBuiltinESMExports();
}

const isInstalling =
  PACKAGE_MANAGER.test(process.argv[1] ?? '') || /^(pre|post)?install$/.test(process.env.npm_lifecycle_event);
if (process.versions.bun) note('run bun');
else if (!isInstalling) {
  watchSockets();
  watchPrograms();
}
