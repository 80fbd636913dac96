import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { get } from 'node:http';
import { delimiter, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { luaModulesIn, type RenderedNginx } from '../../constructs/internal';

const START_TIMEOUT_MS = 30_000;
const POLL_MS = 20;
const INSTALL =
  'On Debian or Ubuntu, run: apt-get install nginx libnginx-mod-http-lua lua-cjson lua-filesystem lua-zlib brotli';

/** One nginx in the foreground, as a child of this process. */
export class NginxProcess {
  /** Settles when nginx has ended, for whatever reason. */
  readonly ended: Promise<void>;
  private readonly child: ChildProcess;
  private output = '';
  private running = true;

  static async start(prefix: string, configFile: string, rendered: RenderedNginx): Promise<NginxProcess> {
    for (const socket of rendered.sockets) rmSync(socket, { force: true });
    const nginx = new NginxProcess(prefix, configFile);
    try {
      await nginx.waitUntilServing(rendered);
    } catch (error) {
      await nginx.stop();
      throw error;
    }
    return nginx;
  }

  private constructor(prefix: string, configFile: string) {
    this.child = spawn(findNginx(), ['-p', prefix, '-c', configFile, '-g', 'daemon off;'], {
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.child.stderr?.on('data', (chunk: Buffer) => (this.output += chunk.toString()));
    this.ended = once(this.child, 'close')
      .catch((error: unknown) => (this.output += String(error)))
      .then(() => void (this.running = false));
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** What nginx has written to its standard error. */
  get messages(): string {
    return this.output.trim();
  }

  async stop(): Promise<void> {
    this.child.kill('SIGTERM');
    await this.ended;
  }

  private async waitUntilServing({ privateSocket, fingerprint, errorLog }: RenderedNginx): Promise<void> {
    const deadline = Date.now() + START_TIMEOUT_MS;
    for (let answer; (answer = await fingerprintAt(privateSocket)) !== fingerprint;) {
      if (answer !== undefined) {
        const fault = /\[error\].*/.exec(readFileSync(errorLog, 'utf8'))?.[0] ?? `It answers: ${answer}`;
        throw new Error(`nginx cannot load the cache's Lua. ${INSTALL}\n${fault}`);
      }
      if (!this.running || Date.now() > deadline) throw new Error(`nginx did not start.\n${this.messages}`);
      await delay(POLL_MS);
    }
  }
}

/** ASTRO_CLUSTER_NGINX names another one, such as that of another distribution, and ASTRO_CLUSTER_NGINX_MODULES its modules' folder. */
export function findNginx(): string {
  if (process.env.ASTRO_CLUSTER_NGINX) return process.env.ASTRO_CLUSTER_NGINX;
  // Debian leaves the sbin folders out of an ordinary user's PATH.
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/usr/local/sbin'];
  const nginx = folders.map((folder) => join(folder, 'nginx')).find((path) => existsSync(path));
  if (nginx === undefined) throw new Error(`nginx is not installed. ${INSTALL}`);
  return nginx;
}

let luaModules: string[] | undefined;

/** The files that this nginx must load to run Lua. */
export function findLuaModules(): string[] {
  if (luaModules) return luaModules;
  const { stderr: options } = spawnSync(findNginx(), ['-V'], { encoding: 'utf8' });
  if (/--add-module=\S*lua/.test(options)) return (luaModules = []);
  const files = luaModulesIn(
    process.env.ASTRO_CLUSTER_NGINX_MODULES ?? /--modules-path=(\S+)/.exec(options)?.[1] ?? '',
  );
  if (!files.every((path) => existsSync(path))) throw new Error(`nginx has no Lua module. ${INSTALL}`);
  return (luaModules = files);
}

function fingerprintAt(socketPath: string): Promise<string | undefined> {
  return new Promise<string>((resolve, reject) => {
    const options = { socketPath, path: '/fingerprint', agent: false, signal: AbortSignal.timeout(1000) };
    get(options, (response) => resolve(text(response))).on('error', reject);
  }).then(
    (body) => body.trim(),
    () => undefined,
  );
}
