import { spawnSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { Worker } from 'node:worker_threads';

const QUOTED_LINES = 40;
const PROGRESS_EVERY_MS = 30_000;
/** Pages of help, which `npm ci` prints after it has said that the lock file is out of date. */
const NPM_USAGE = /^npm (error|ERR!) Clean install a project[^]*/m;

export interface RunOptions {
  readonly cwd: string;
  readonly env?: NodeJS.ProcessEnv;

  /** Secrets to blank in what is shown. */
  readonly hide?: readonly string[];
}

export type Command = readonly [string, ...string[]];

export class CommandError extends Error {}

// Progress goes to standard output by default, since cdktf labels an app's standard error as errors.
let progressFile = 1;

export function showProgressOnStandardError(): void {
  progressFile = 2;
}

export function progress(message: string): void {
  // Write synchronously: the build blocks the event loop, so a stream to a pipe might not flush until it ends.
  try {
    writeSync(progressFile, `${message}\n`);
  } catch {
    // A full pipe is no reason to fail a build.
  }
}

/** Goes through a list, and says how far it is whenever that takes long. */
export function* withProgress<T>(doing: string, items: readonly T[]): Generator<T> {
  let told = Date.now();
  for (const [at, item] of items.entries()) {
    if (Date.now() - told > PROGRESS_EVERY_MS) {
      progress(`${doing}: ${at} of ${items.length}`);
      told = Date.now();
    }
    yield item;
  }
}

/** Runs a program quietly, but for a sign of life now and then. If it fails, the error has the end of what it printed. */
export function run(purpose: string, command: Command, options: RunOptions): void {
  const { cwd, env = process.env } = options;
  const hide = piecesOf(options.hide ?? []);
  const [program, ...args] = command;
  // A file keeps both streams in order, and has no size limit.
  const logPath = join(mkdtempSync(join(tmpdir(), 'astro-cluster-log-')), 'log');
  const log = openSync(logPath, 'w');
  const ticker = new Worker(join(__dirname, 'ticker.mjs'), {
    workerData: { purpose, logPath, hide, progressFile, everyMs: PROGRESS_EVERY_MS },
    execArgv: [],
  });
  ticker.on('error', () => undefined).unref();
  try {
    const { status, signal, error } = spawnSync(program, args, { cwd, env, stdio: ['ignore', log, log] });
    if (status === 0) return;

    const output = error?.message ?? stripVTControlCharacters(readFileSync(logPath, 'utf8')).replaceAll(`${cwd}/`, '');
    const lines = hide
      .reduce((text, secret) => text.replaceAll(secret, '(hidden)'), output)
      .replace(NPM_USAGE, '')
      .split('\n');
    const quoted = lines.filter((line) => !/^\s*(at .*(node_modules\/|node:).*)?$/.test(line)).slice(-QUOTED_LINES);
    const outcome = signal ? `was ended by ${signal}` : 'failed';
    throw new CommandError([`Could not ${purpose}: \`${command.join(' ')}\` ${outcome}.`, ...quoted].join('\n  '));
  } finally {
    void ticker.terminate();
    closeSync(log);
    rmSync(join(logPath, '..'), { recursive: true });
  }
}

/** A tool may indent a secret's lines, or print only one. The longest go first, since one secret may be part of another. */
function piecesOf(secrets: readonly string[]): string[] {
  const lines = secrets.flatMap((secret) => secret.split('\n').map((line) => line.trim()));
  const pieces = [...secrets, ...lines.filter((line) => /[^\s{}[\],]/.test(line))];
  return pieces.filter(Boolean).sort((a, b) => b.length - a.length);
}
