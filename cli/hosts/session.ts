import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { shellQuote } from '../../constructs/internal';
import type { Launch } from '../stack/deployed-stack';
import { type OutputRecord, RecordSplitter } from './records';
import { errorsIn } from '../stack/script-errors';

export interface CallOptions {
  /** How long the host may print nothing. */
  readonly silenceMs?: number;
  readonly onRecord?: (record: OutputRecord) => void;

  /** Bytes that follow the call's line. */
  readonly payload?: Buffer;
}

export interface CallResult {
  readonly status: number;

  /** What followed the last record. */
  readonly text: string;
}

/** A local program that logs in to a host. The host ends each record of its answers with the session's random mark. */
export interface Login extends Launch {
  /** @default 'bash' */
  readonly command?: string;

  /** Sent before the first call. */
  readonly greeting?: string;

  /** Explains why the program has ended, from what it printed. */
  explain?(messages: string): string;
}

interface Call extends CallOptions {
  resolve(result: CallResult): void;
  reject(error: Error): void;
}

const DEFAULT_SILENCE_MS = 60_000;
const GOODBYE_MS = 3000;
const KEPT_MESSAGES = 2000;

/** One login to a host, over which the functions of some scripts are called, one at a time. */
export class Session {
  /** Sends the scripts along. */
  static of(launch: (script: string) => Launch, scripts: readonly string[], loginMs: number): Session {
    const texts = [join(__dirname, 'session.sh'), ...scripts].map((path) => readFileSync(path, 'utf8'));
    return new Session((mark) => launch([...texts, `serve ${mark}`].join('\n')), loginMs);
  }

  private readonly child: ChildProcessWithoutNullStreams;
  private readonly ended: Promise<void>;
  private readonly login: Login;
  private queue: Promise<unknown>;
  private current?: Call;
  private watchdog?: NodeJS.Timeout;
  private failure?: Error;
  private messages = '';

  constructor(logIn: (mark: string) => Login, loginMs: number) {
    const mark = randomBytes(12).toString('hex');
    const { command = 'bash', args, env, greeting = '' } = (this.login = logIn(mark));
    // In a process group of its own, so that a hanging ssh can be ended with it.
    this.child = spawn(command, args, { env: { ...process.env, ...env }, detached: true });
    this.child.stdin.write(greeting);
    this.ended = new Promise((resolve) => this.child.on('close', () => resolve()));
    this.listen(new RecordSplitter(mark));
    this.queue = this.answer({ silenceMs: loginMs }).catch(() => undefined);
  }

  /** Throws once the host is lost or too slow, and so does every later call. */
  call(words: readonly string[], options: CallOptions = {}): Promise<CallResult> {
    const result = this.queue.then(() => {
      if (this.failure) throw this.failure;
      if (words.some((word) => /[\n\0]/.test(word))) throw new Error(`an argument of ${words[0]} has a line break`);
      this.child.stdin.write(`${words.map(shellQuote).join(' ')}\n`);
      if (options.payload) this.child.stdin.write(options.payload);
      return this.answer(options);
    });
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** Like `call`, but any status other than 0 throws what the function printed. */
  async run(words: readonly string[], options?: CallOptions): Promise<string> {
    const { status, text } = await this.call(words, options);
    if (status !== 0) throw new Error(text.trim() || `${words[0]} ended with status ${status}`);
    return text;
  }

  /** For a host that takes an empty line as a sign of life, and ends a login that gives none. */
  keepAlive(everyMs: number): void {
    const timer = setInterval(() => this.current ?? this.child.stdin.write('\n'), everyMs).unref();
    void this.ended.then(() => clearInterval(timer));
  }

  async close(): Promise<void> {
    this.child.stdin.end();
    const timer = setTimeout(() => this.abandon('it did not log out'), GOODBYE_MS);
    await this.ended;
    clearTimeout(timer);
  }

  private listen(splitter: RecordSplitter): void {
    const { child } = this;
    child.stdout.on('data', (chunk: Buffer) => {
      this.watchdog?.refresh();
      for (const record of splitter.push(chunk)) this.receive(record);
    });
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.messages = (this.messages + text).slice(-KEPT_MESSAGES);
    });
    // A child that has gone says why through its messages.
    child.stdin.on('error', () => undefined);
    child.on('error', (error) => this.fail(`cannot run ${this.login.command ?? 'bash'}: ${error.message}`));
    child.on('close', () => {
      const cause = this.login.explain?.(this.messages) ?? errorsIn(this.messages)[0]?.cause.replace(/\.$/, '');
      this.fail(cause ?? 'the connection ended');
    });
  }

  private answer({ silenceMs = DEFAULT_SILENCE_MS, onRecord }: CallOptions): Promise<CallResult> {
    this.watchdog = setTimeout(() => this.abandon(`no answer within ${silenceMs / 1000} s`), silenceMs);
    return new Promise((resolve, reject) => (this.current = { onRecord, resolve, reject }));
  }

  private receive(record: OutputRecord): void {
    const [kind, status] = record.tag.split(' ');
    if (kind === 'done') this.finish()?.resolve({ status: Number(status), text: record.bytes.toString() });
    else this.current?.onRecord?.(record);
  }

  private finish(): Call | undefined {
    const { current } = this;
    clearTimeout(this.watchdog);
    this.current = this.watchdog = undefined;
    return current;
  }

  private fail(cause: string): void {
    this.failure ??= new Error(cause);
    this.finish()?.reject(this.failure);
  }

  private abandon(cause: string): void {
    const { pid, exitCode, signalCode, stdin, stdout, stderr } = this.child;
    this.fail(cause);
    if (pid !== undefined && exitCode === null && signalCode === null) process.kill(-pid);
    for (const stream of [stdin, stdout, stderr]) stream.destroy();
  }
}
