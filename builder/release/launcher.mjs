// Serves the release that it lies in, ORIGIN/releases/ID, on a Unix socket. systemd sets the folders.
import { execFileSync } from 'node:child_process';
import { randomBytes, scryptSync } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { guarded } from './guards.mjs';
import { InvalidationLog } from './invalidation-log.mjs';
import { withOwnFetch } from './own-fetch.mjs';
import { readOnly } from './prerendered.mjs';
import { Publisher } from './publisher.mjs';
import { reportingReads } from './read-report.mjs';
import { labellingOutput } from './request-id.mjs';
import { Sessions } from './sessions.mjs';
import './write-hints.mjs';

// Time to accept the connections that nginx made just before a switch.
const ACCEPT_MS = 500;
const DRAIN_MS = 30_000;
// The redirect to the base is the same for everyone, so the web nodes may keep it for an outage.
const KEPT_FOR_OUTAGES = 'max-age=0, stale-if-error=86400';
const settings = JSON.parse(readFileSync('launcher.json', 'utf8'));
const { preload, home, prerendered, guards, variables } = settings;
const socketPath = join(process.env.RUNTIME_DIRECTORY, 'http.sock');

/** Names and values, each ended by a NUL. Variables that are set here never show in /proc. */
function loadSecrets() {
  const bundle = readFileSync(join(process.env.CREDENTIALS_DIRECTORY, 'secrets'), 'utf8');
  for (const [, name, value] of bundle.matchAll(/([^\0]*)\0([^\0]*)\0/g)) process.env[name] = value;
}

/** Keep in step with island-key.ts. */
function islandKey(text = randomBytes(32).toString('base64')) {
  if (/^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$/.test(text)) return text;
  return scryptSync(text, 'astro-island-key', 32).toString('base64');
}

async function loadHandler() {
  process.env.ASTRO_NODE_AUTOSTART = 'disabled';
  const { handler } = await import('./dist/server/entry.mjs');
  // Astro loads a page at its first request, which is too late to learn that it cannot be loaded.
  for (const file of preload) await import(pathToFileURL(file).href);
  return handler;
}

/** Gives the Unix socket the visitor's address and scheme from X-Forwarded-*, which only web nodes can send here. */
function asVisited(handler) {
  return (request, response) => {
    // A visitor's request always has X-Forwarded-For: see proxy.ts.
    if (request.headers.host === 'release.invalid' && !request.headers['x-forwarded-for'])
      return serveNode(request, response);
    // nginx would take an interim response for the final one.
    response.writeEarlyHints = (_, done) => done?.();
    response.writeProcessing = (done) => done?.();
    const { 'x-forwarded-for': address = '127.0.0.1', 'x-forwarded-proto': scheme } = request.headers;
    Object.defineProperty(request.socket, 'remoteAddress', { value: address.split(',')[0], configurable: true });
    request.socket.encrypted = scheme === 'https';
    if (request.url === '/' && home !== '/')
      response.writeHead(302, { location: home, 'cache-control': KEPT_FOR_OUTAGES }).end();
    else handler(request, response);
  };
}

function drain(server) {
  setTimeout(() => server.close(() => process.exit()), ACCEPT_MS);
  setTimeout(() => process.exit(), DRAIN_MS);
}

function startPublisher() {
  const log = new InvalidationLog(join(process.env.STATE_DIRECTORY, 'invalidations'));
  const publisher = new Publisher(log, resolve('../..'));
  void publisher.keepNodesUpToDate();
  return (globalThis[Symbol.for('astro-cluster.publisher')] = publisher);
}

function startSessions({ folder, seconds }) {
  const sessions = new Sessions(join(process.env.STATE_DIRECTORY, folder), resolve('../..'), seconds);
  void sessions.keepSweeping();
  return (globalThis[Symbol.for('astro-cluster.sessions')] = sessions);
}

/** See constructs/origin/release-server.ts. */
function serveNode(request, response) {
  if (request.url === '/alive') return response.end();
  if (request.url !== '/sessions') return publisher.serveNode(request, response);
  const describe = ({ name, isUp, canWrite }) => `${name} ${canWrite ? 'writable' : isUp ? 'up' : 'down'}\n`;
  answerWith(response, async () => (await sessions.etcd.health()).map(describe).join(''), 404);
}

/** For origin/host/replica.sh and `astro-cluster purge`, on a socket that no visitor's request can reach. */
function serveOperator(request, response) {
  const [, step, option] = /^\/sessions\/(share|gather|place)(?:\?(\w+))?$/.exec(request.url) ?? [];
  if (!step) return publisher.serveOperator(request, response);
  answerWith(response, async () => {
    if (step !== 'place') await sessions?.[step]({ [option]: true });
    return !sessions ? 'own' : sessions.isShared ? 'store' : 'files';
  });
}

function answerWith(response, text, failure = 500) {
  text().then(
    (body) => response.end(body),
    ({ message }) => response.writeHead(failure).end(message),
  );
}

const publisher = startPublisher();
const sessions = settings.sessions && startSessions(settings.sessions);
const operatorPath = join(process.env.RUNTIME_DIRECTORY, 'operator.sock');
rmSync(operatorPath, { force: true });
createServer(serveOperator).listen(operatorPath);
for (const [name, value] of Object.entries(variables)) process.env[name] ??= value;
loadSecrets();
process.env.ASTRO_KEY = islandKey(process.env.ASTRO_KEY);
// Before the site's code is loaded, since that may keep the `fetch` that it finds.
const render = (request, response) => handler(request, response);
const serve = withOwnFetch(
  reportingReads(readOnly(prerendered, sessions?.watching(render) ?? render)),
  socketPath,
  publisher.noteSource.bind(publisher),
);
const handler = await loadHandler().catch((error) => {
  // The adapter swallows unhandled rejections.
  console.error(error);
  process.exit(1);
});

// The web nodes set the limits.
const listener = labellingOutput(asVisited(guarded(guards, prerendered.base, publisher.stamping(serve))));
const server = createServer({ requestTimeout: 0, maxHeaderSize: 128 * 1024 }, listener);
server.listen({ path: socketPath, backlog: 4096 }, () => {
  process.once('SIGTERM', () => drain(server));
  if (process.env.NOTIFY_SOCKET) execFileSync('/bin/systemd-notify', ['--ready']);
});
