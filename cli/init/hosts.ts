import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { HostProps, Problems } from '../../constructs/internal';
import { readText } from '../../common/text-file';
import { runProcess } from '../stack/process';

export type Login = Pick<HostProps, 'address' | 'port' | 'user' | 'clusterAddress'>;

const HOST =
  /^(?:(?<user>\w[\w.@-]*)@)?(?:(?:\[(?<bracketed>[\da-f:.]+)\]|(?<plain>\w[\w.-]*))(?::(?<port>\d+))?|(?<bare>[\da-f:.]+))(?:=(?<clusterAddress>.+))?$/i;

/** Reads `[USER@]ADDRESS[:PORT][=CLUSTER_IP]`. */
export function parseLogin(problems: Problems, flag: string, text: string): Login {
  const { user, bracketed, plain, bare, port, clusterAddress } = HOST.exec(text)?.groups ?? {};
  const address = plain ?? bracketed ?? bare ?? '';
  const login = { address, port: port === undefined ? undefined : Number(port), user, clusterAddress };
  if (!isIP(address) && (plain === undefined || /^[\d.]+$/.test(plain))) {
    problems.add(flag, text, 'is not a host', 'Use [USER@]ADDRESS[:PORT][=CLUSTER_IP], such as admin@192.0.2.11.');
  } else if (!isIP(address) && clusterAddress === undefined) {
    const remedy = `Add the IP address at which the other hosts reach it: ${text}=192.0.2.11.`;
    problems.add(flag, text, 'is a name, and access rules need an address', remedy);
  }
  problems.port(`the port in ${flag}`, login.port);
  problems.ipAddress(`the cluster address in ${flag}`, clusterAddress);
  return login;
}

/** The key that the user trusts for a host already. Asking the host itself would prove nothing. */
export async function knownKeyOf({ address, port = 22 }: Login, knownHostsFile: string): Promise<string | undefined> {
  const name = port === 22 ? address : `[${address}]:${port}`;
  const found = await linesFor(name, readText(knownHostsFile) ?? '');
  const keysOn = (lines: RegExp): string[] => [...found.matchAll(lines)].map(([, type, key]) => `${type} ${key}`);
  const revoked = keysOn(/^\s*@revoked\s+\S+\s+(\S+)\s+(\S+)/gm);
  const keys = keysOn(/^[ \t]*[^#@\s]\S*[ \t]+(\S+)[ \t]+(\S+)/gm).filter((key) => !revoked.includes(key));
  return keys.find((key) => key.startsWith('ssh-ed25519 ')) ?? keys[0];
}

/** ssh-keygen matches hashed names and patterns, but reads only a file, and only plain UTF-8. */
async function linesFor(name: string, knownHosts: string): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'astro-cluster-init-'));
  try {
    writeFileSync(join(folder, 'known_hosts'), knownHosts.replace(/\r\n?/g, '\n'));
    // ssh records a name in lower case.
    return (await runProcess('ssh-keygen', ['-F', name.toLowerCase(), '-f', 'known_hosts'], { cwd: folder })).stdout;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
