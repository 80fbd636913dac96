import { createHash, randomInt } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { LocalNode, type LocalNodeOptions } from '../../cli/preview/local-node';
import { LOG_COLUMNS } from '../../constructs/web/config/features/access-log';
import { paths } from '../../constructs/web/config/layout';
import type { renderWeb } from '../../constructs/web/config/render';
import { open, visit, type Visit } from './http';
import { eventually } from './wait';

export const DOMAIN = 'blog.example.net';
export const PORTS = { httpPort: 17080, httpsPort: 17443 };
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
    super({ mode: 'tiered', settings: { limits: false }, listen: { address, ...PORTS }, ...options });
  }

  get(path: string, headers: Visit['headers'] = {}, more: Visit = {}) {
    return visit(this.request(path, headers, more));
  }

  open(path: string, headers: Visit['headers'] = {}, more: Visit = {}) {
    return open(this.request(path, headers, more));
  }

  getPrivately(host: string, path: string) {
    return visit({ socketPath: this.rendered.front.privateSocket, path, headers: { Host: host } });
  }

  request(path: string, headers: Visit['headers'], more: Visit): Visit {
    const maxHeaderSize = 128 * 1024;
    const port = more.protocol === 'https:' ? PORTS.httpsPort : PORTS.httpPort;
    return { host: this.address, port, path, headers: { Host: DOMAIN, ...headers }, maxHeaderSize, ...more };
  }

  /** Writes what another renderer makes of the same model, and reloads whatever runs. */
  async switchTo(render: typeof renderWeb) {
    this.rendered = render(this.model);
    this.writeFiles();
    for (const instance of ['store', 'front'] as const) {
      const [nginx, rendered] = [this[instance], this.rendered[instance]];
      if (!nginx?.pid || !rendered) continue;
      process.kill(nginx.pid, 'SIGHUP');
      const ask = () => visit({ socketPath: rendered.privateSocket, path: '/fingerprint' });
      await eventually(async () => expect((await ask()).text.trim()).toBe(rendered.fingerprint));
    }
  }

  log() {
    const lines = readFileSync(paths.accessLog(this.layout), 'utf8').split('\n');
    const columns = Object.keys(LOG_COLUMNS);
    return lines.map((line) => Object.fromEntries(line.split('\t').map((value, index) => [columns[index], value])));
  }
}

/** Where docs/caching.md says that a copy is. */
export function cacheFile(folder: string, path: string, scheme = 'http') {
  const hash = createHash('md5').update(`blog ${scheme}://${DOMAIN}${path}`).digest('hex');
  return `${folder}/${hash.slice(-1)}/${hash.slice(-3, -1)}/${hash}`;
}

/** Waits until the copy is in that cache. */
export function stored(folder: string, path: string, scheme?: string) {
  return eventually(() => expect([path, existsSync(cacheFile(folder, path, scheme))]).toEqual([path, true]));
}

export function isBuried(file: string) {
  return existsSync(file) && readFileSync(file, 'latin1').includes('tombstone');
}

/** Waits until whatever was fetched by `since` has expired. nginx counts whole seconds, and includes the last. */
export function expiry(seconds: number, since = Date.now()) {
  return pause(Math.max(0, (Math.floor(since / 1000) + seconds + 1) * 1000 + 50 - Date.now()));
}
