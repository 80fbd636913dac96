import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from './stack';

/** The ways in which editors and shells write text. */
export const ENCODINGS: Record<string, (text: string) => Buffer> = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\uFEFF${text}`),
  'UTF-16': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'big-endian UTF-16': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
};

/** What Terraform's provisioner would send to a host for a `secret/ID` trigger. Throws with its message. */
export function readAtApply(reference: string, env = process.env) {
  const script = 'source ./secrets.sh; source ./ssh.sh; key=ours; read_secret "$0"; printf %s "$ASTRO_CLUSTER_SECRET"';
  const { status, stdout, stderr } = spawnSync('bash', ['--norc', '-euo', 'pipefail', '-c', script, reference], {
    cwd: join(ROOT, 'constructs/deploy/workstation'),
    env: { ...env, ASTRO_CLUSTER_HOST: 'web-1' },
    encoding: 'utf8',
  });
  if (status !== 0) throw new Error(stderr);
  return stdout;
}

/** Runs the command that a message ends in, for the file. With no terminal, a passphrase is read from `typed`. */
export function followAdvice(message: string, file: string, { cwd = join(file, '..'), typed = '' } = {}) {
  const command = /(?:Convert it|for example with): (.*)$/m.exec(message)![1]!.replaceAll('FILE', `'${file}'`);
  const { status, stdout, stderr } = spawnSync('setsid', ['--wait', 'sh', '-c', command], { cwd, input: `${typed}\n` });
  if (status !== 0) throw new Error(`${command} failed: ${String(stderr)}`);
  return stdout;
}
