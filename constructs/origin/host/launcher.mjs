// Serves the release that it lies in, on a Unix socket. systemd sets the folders.
import { execFileSync } from 'node:child_process';
import { randomBytes, scryptSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';

// Time to accept the connections that nginx made just before a switch.
const ACCEPT_MS = 500;
const DRAIN_MS = 30_000;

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
  const { handler, pageMap } = await import('./dist/server/entry.mjs');
  // Astro loads a page at its first request, which is too late to learn that it cannot be loaded.
  for (const loadPage of pageMap?.values() ?? []) await loadPage();
  return handler;
}

function drain(server) {
  setTimeout(() => server.close(() => process.exit()), ACCEPT_MS);
  setTimeout(() => process.exit(), DRAIN_MS);
}

loadSecrets();
process.env.ASTRO_KEY = islandKey(process.env.ASTRO_KEY);
const handler = await loadHandler().catch((error) => {
  // The adapter swallows unhandled rejections.
  console.error(error);
  process.exit(1);
});

// The web nodes set the limits.
const server = createServer({ requestTimeout: 0, maxHeaderSize: 128 * 1024 }, handler);
server.listen({ path: join(process.env.RUNTIME_DIRECTORY, 'http.sock'), backlog: 4096 }, () => {
  process.once('SIGTERM', () => drain(server));
  if (process.env.NOTIFY_SOCKET) execFileSync('/bin/systemd-notify', ['--ready']);
});
