// Every Node.js process of a build loads this, and notes its connections for astro/network-watch.ts.
/* eslint-disable @typescript-eslint/no-require-imports */
const { appendFileSync } = require('node:fs');
const { Server, Socket } = require('node:net');
const { join } = require('node:path');

const PACKAGE_MANAGER = /\/(npm|npx|pnpm|pnpx|yarn|yarnpkg|corepack)(-cli|-[\d.]+)?(\.[cm]?js)?$/;
const LOOPBACK = /^(localhost|127\.[\d.]+|::1?|0\.0\.0\.0|)$/;

/** It has no host names, which may be secret. */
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

const isInstalling =
  PACKAGE_MANAGER.test(process.argv[1] ?? '') || /^(pre|post)?install$/.test(process.env.npm_lifecycle_event);
if (process.versions.bun) note('run bun');
else if (!isInstalling) watchSockets();
