import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { fileOf } from '../../cli/hosts/cache-files';
import { makeLocalLink } from '../../cli/preview/local-link';
import { LocalNode, type LocalNodeOptions } from '../../cli/preview/local-node';
import { LOG_COLUMNS } from '../../constructs/web/config/features/access-log';
import { type Instance, paths } from '../../constructs/web/config/layout';
import { originGroup } from '../../constructs/web/config/link-groups';
import type { renderWeb } from '../../constructs/web/config/render';
import { keyIn } from './link';
import { open, visit, type Visit } from './http';
import { eventually } from './wait';

export const DOMAIN = 'blog.example.net';
export const PORTS = { httpPort: 17080, httpsPort: 17443, peerPort: 17470 };
export const STORE_PORT = 17081;
export const GZIP = { 'Accept-Encoding': 'gzip' };

/** Nodes differ by address, as real ones do, and so tests that run at once never compete for a port. */
export function loopbackAddress() {
  return `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}`;
}

type Options = Partial<LocalNodeOptions> & Pick<LocalNodeOptions, 'sites'>;

/** What `astro-cluster preview` runs, with a client. */
export class WebNode extends LocalNode {
  constructor(
    options: Options,
    readonly address = loopbackAddress(),
  ) {
    // Most tests count their origin's requests.
    const settings = { crawl: false, ...(options.settings ?? { limits: false }) };
    super({ mode: 'tiered', listen: { address, ...PORTS }, ...options, settings });
  }

  get(path: string, headers: Visit['headers'] = {}, more: Visit = {}) {
    return visit(this.request(path, headers, more));
  }

  open(path: string, headers: Visit['headers'] = {}, more: Visit = {}) {
    return open(this.request(path, headers, more));
  }

  /** Resolves once nginx has read so many requests, whose answers are yet to come. */
  async crowd(size: number, path: string, headers: Visit['headers'] = {}) {
    const sent: Promise<unknown>[] = [];
    const responses = Promise.all(
      Array.from({ length: size }, () => this.get(path, headers, { onRequest: (it) => sent.push(once(it, 'finish')) })),
    );
    await Promise.all(sent);
    // The one worker takes connections in turn, so it has come to those before it answers this one.
    await this.get('/.astro-cluster/health');
    return { responses };
  }

  /** On the peer port, with the key in that folder. */
  call(path: string, headers: Visit['headers'] = {}, more: Visit = {}, link = paths.link(this.layout).path) {
    const { serverName } = this.subscriber;
    const tls = { protocol: 'https:', port: PORTS.peerPort, servername: serverName, ...keyIn(link) };
    return this.get(path, { Host: serverName, ...headers }, { ...tls, ...more });
  }

  getPrivately(host: string, path: string) {
    return visit({ socketPath: this.rendered.front.privateSocket, path, headers: { Host: host } });
  }

  request(path: string, headers: Visit['headers'], more: Visit): Visit {
    const maxHeaderSize = 128 * 1024;
    const port = more.protocol === 'https:' ? PORTS.httpsPort : PORTS.httpPort;
    return { host: this.address, port, path, headers: { Host: DOMAIN, ...headers }, maxHeaderSize, ...more };
  }

  /** Before it starts. As during an upgrade, for a scripted origin that stands for an AstroOrigin. */
  speakPlainlyTo(origin: string) {
    makeLocalLink(paths.link(this.layout), [originGroup(origin)], 'http');
    return this;
  }

  /** Before it starts. */
  crawlOnlyWhenAsked() {
    writeFileSync(`${this.layout.frontConfig}/trial.json`, '{"crawlsByItself": false}');
  }

  /** Writes what another renderer makes of the same model, and reloads whatever runs. */
  async switchTo(render: typeof renderWeb) {
    this.rendered = render(this.model);
    this.writeFiles();
    await this.reload();
  }

  /** Returns once the former workers have left. */
  async reload() {
    for (const instance of ['store', 'front'] as const) {
      const [pid, rendered] = [this[instance]?.pid, this.rendered[instance]];
      if (!pid || !rendered) continue;
      const former = this.workers(instance);
      process.kill(pid, 'SIGHUP');
      await eventually(() => expect(this.workers(instance).filter((each) => former.includes(each))).toEqual([]));
      const { text } = await visit({ socketPath: rendered.privateSocket, path: '/fingerprint' });
      expect(text.trim()).toBe(rendered.fingerprint);
    }
  }

  workers(instance: Instance) {
    const found = spawnSync('pgrep', ['-P', `${this[instance]?.pid}`, '-f', 'worker process$'], { encoding: 'utf8' });
    return found.stdout.split('\n').filter(Boolean).map(Number);
  }

  signalWorkers(instance: Instance, signal: NodeJS.Signals) {
    for (const pid of this.workers(instance)) process.kill(pid, signal);
  }

  /** As `astro-cluster purge` tells a node. */
  async purge(subject: { urls?: string[]; prefixes?: string[] }) {
    const [socketPath, body] = [
      this.rendered.front.privateSocket,
      JSON.stringify({ urls: [], prefixes: [], ...subject }),
    ];
    expect((await visit({ socketPath, path: '/purge', method: 'POST', body })).status).toBe(200);
  }

  /** What the node says of itself to `astro-cluster status`. */
  async status() {
    return JSON.parse((await this.getPrivately('localhost', '/status')).text);
  }

  /** The lines of its error logs that tell of a fault in the cache's program. */
  faults() {
    const logs = (['front', 'store'] as const)
      .map((instance) => paths.errorLog(this.layout, instance))
      .filter(existsSync);
    const lines = logs.flatMap((log) => readFileSync(log, 'utf8').match(/^.*(\.lua:\d+:|\[(alert|emerg)\]).*/gm) ?? []);
    return lines.filter((line) => !/cannot store|limiting misses|exited on signal 9/.test(line)).slice(0, 12);
  }

  /** A fault in the Lua sends a request to the origin, and so might fail no other expectation. */
  override async remove() {
    const faults = this.faults();
    await super.remove();
    expect(faults).toEqual([]);
  }

  log() {
    const lines = readFileSync(paths.accessLog(this.layout), 'utf8').split('\n');
    const columns = Object.keys(LOG_COLUMNS);
    return lines.map((line) => Object.fromEntries(line.split('\t').map((value, index) => [columns[index], value])));
  }
}

/** Where docs/architecture.md says that a copy is. */
export function cacheFile(folder: string, path: string, scheme = 'http') {
  return `${folder}/${fileOf(`blog ${scheme}://${DOMAIN}${path}`)}`;
}

/** Waits until the copy is in that cache. */
export function stored(folder: string, path: string, scheme?: string) {
  return eventually(() => expect([path, existsSync(cacheFile(folder, path, scheme))]).toEqual([path, true]));
}

/** Waits until whatever was fetched by `since` has expired. */
export function expiry(seconds: number, since = Date.now()) {
  return pause(Math.max(0, since + seconds * 1000 + 50 - Date.now()));
}

export function peersAt(addresses: readonly string[]) {
  return addresses.map((address) => `${address}:${PORTS.peerPort}`);
}
