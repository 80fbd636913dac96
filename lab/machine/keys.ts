import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { allHosts, type LabHost, paths } from '../inventory';
import { runOrThrow } from '../support/run';
import { withLock } from './locks';

const KEYS = dirname(paths.identityFile);

export function hostKeyFile(host: LabHost): string {
  return join(KEYS, host.name);
}

/** Makes the client's key and every host's, spares included, so that known_hosts never changes while the lab is up. */
export function ensureKeys(): Promise<void> {
  return withLock('keys', async () => {
    if (existsSync(paths.knownHosts)) return;
    rmSync(KEYS, { recursive: true, force: true });
    mkdirSync(KEYS, { recursive: true, mode: 0o700 });
    await Promise.all([paths.identityFile, ...allHosts.map(hostKeyFile)].map(generateKey));
    writeFileSync(paths.knownHosts, allHosts.map(knownHostsLine).join(''));
  });
}

function generateKey(file: string): Promise<void> {
  return runOrThrow(['ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-C', 'lab', '-f', file]);
}

function knownHostsLine(host: LabHost): string {
  const publicKey = readFileSync(`${hostKeyFile(host)}.pub`, 'utf8');
  return `[127.0.0.1]:${host.sshPort},${host.address},${host.name} ${publicKey}`;
}
