// Logging in with a publishing key. constructs/origin/publishing/gate.ts is the other end.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Login } from '../hosts/session';
import { SITE_FILE, type SiteHost } from './site-file';

/** For CI: the text of the private key. */
export const KEY_VARIABLE = 'ASTRO_CLUSTER_PUBLISH_KEY';

const OPTIONS = {
  BatchMode: 'yes',
  LogLevel: 'ERROR',
  ConnectTimeout: '30',
  ServerAliveInterval: '10',
  ServerAliveCountMax: '4',
  ForwardAgent: 'no',
  ClearAllForwardings: 'yes',
  RemoteCommand: 'none',
  // Never reuse a connection, which would skip the check of the pinned host key.
  ControlPath: 'none',
  StrictHostKeyChecking: 'yes',
  HostKeyAlias: 'pinned',
  GlobalKnownHostsFile: '/dev/null',
  CheckHostIP: 'no',
  UpdateHostKeys: 'no',
};

/** Without a file or the variable, ssh offers the agent's keys and its usual files. */
export function keyLogins(identityFile: string | undefined): (host: SiteHost, mark: string) => Login {
  const folder = mkdtempSync(join(tmpdir(), 'astro-cluster-key-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
  const text = process.env[KEY_VARIABLE];
  // Hide the key from the project's install scripts, which inherit the environment.
  delete process.env[KEY_VARIABLE];
  const key = identityFile ? resolve(identityFile) : text && join(folder, 'key');
  if (text && !identityFile)
    writeFileSync(join(folder, 'key'), `${text.trim().replaceAll('\r', '')}\n`, { mode: 0o600 });

  return (host, mark) => {
    const knownHosts = join(folder, `${host.user}@${host.name}`);
    writeFileSync(knownHosts, `pinned ${host.hostKey}\n`);
    const options = {
      ...OPTIONS,
      UserKnownHostsFile: quoted(knownHosts),
      ...(key && { IdentityFile: quoted(key), IdentitiesOnly: 'yes' }),
    };
    const flags = Object.entries(options).flatMap(([name, value]) => ['-o', `${name}=${value}`]);
    return {
      command: 'ssh',
      args: ['-T', ...flags, '-p', String(host.port), '-l', host.user, '--', host.address],
      env: {},
      greeting: `${mark}\n`,
      explain: (messages) => explain(host, messages),
    };
  };
}

/** OpenSSH splits a path at spaces, and expands `%`. */
function quoted(path: string): string {
  return `"${path.replaceAll('%', '%%')}"`;
}

function explain({ address, port }: SiteHost, messages: string): string {
  if (/Host key verification failed|IDENTIFICATION HAS CHANGED|no matching host key/.test(messages))
    return `its host key is not the one in ${SITE_FILE}. If it was rebuilt, ask the cluster's owner for a new file`;
  const said = messages.trim().split(/[\r\n]+/);
  if (/Permission denied|Too many authentication failures/.test(messages)) {
    const aboutKey = said.filter((line) => /^(Load key|no such identity)/.test(line));
    return [
      `it refuses your key. Give one that the cluster's app lists in publishers, with --identity, ${KEY_VARIABLE} or your SSH agent`,
      ...aboutKey,
    ].join('\n');
  }
  return said[0] ? `cannot reach ${address} port ${port}: ${said[0]}` : 'the connection ended';
}
