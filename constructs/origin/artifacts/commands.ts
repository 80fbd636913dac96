import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';

const QUOTED_LINES = 30;

export interface RunOptions {
  readonly cwd: string;
  readonly env?: NodeJS.ProcessEnv;

  /** Secrets to blank in an error. */
  readonly hide?: readonly string[];
}

export function progress(message: string): void {
  // cdktf labels all that an app writes to standard error as an error.
  process.stdout.write(`${message}\n`);
}

/** Runs a program quietly. If it fails, the error has the end of what it printed. */
export function run(purpose: string, command: readonly [string, ...string[]], options: RunOptions): void {
  const { cwd, env = process.env, hide = [] } = options;
  const [program, ...args] = command;
  // A file keeps both streams in order, and has no size limit.
  const logPath = join(cwd, '.astro-cluster.log');
  const log = openSync(logPath, 'w');
  const { status, error } = spawnSync(program, args, { cwd, env, stdio: ['ignore', log, log] });
  closeSync(log);
  if (status === 0) return;

  const output = error?.message ?? stripVTControlCharacters(readFileSync(logPath, 'utf8')).replaceAll(`${cwd}/`, '');
  const lines = hide.reduce((text, secret) => text.replaceAll(secret, '(hidden)'), output).split('\n');
  const quoted = lines.filter((line) => !/^\s*(at .*(node_modules\/|node:).*)?$/.test(line)).slice(-QUOTED_LINES);
  throw new Error([`Could not ${purpose}: \`${command.join(' ')}\` failed.`, ...quoted].join('\n  '));
}

/** Packs entries of a folder so that any account on a host can read them, whatever the umask is here. */
export function archive(folder: string, entries: readonly string[]): string {
  const tarball = join(folder, 'artifact.tar.gz');
  // macOS would add a file of attributes beside each of ours.
  const options = { cwd: folder, env: { ...process.env, COPYFILE_DISABLE: '1' } };
  run('pack the release', ['chmod', '-R', 'a+rX,go-w', ...entries], options);
  run('pack the release', ['tar', '-czf', tarball, ...entries], options);
  return tarball;
}
