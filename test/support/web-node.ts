import { createHash, randomInt } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { LocalNode, type LocalNodeOptions } from '../../cli/preview/local-node';
import { LOG_COLUMNS } from '../../constructs/web/config/access-log';
import { paths } from '../../constructs/web/config/layout';
import { open, visit, type Visit } from './http';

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

  open(path: string, headers: Visit['headers'] = {}) {
    return open(this.request(path, headers, {}));
  }

  getPrivately(host: string, path: string) {
    return visit({ socketPath: this.rendered.front.privateSocket, path, headers: { Host: host } });
  }

  request(path: string, headers: Visit['headers'], more: Visit): Visit {
    const port = more.protocol === 'https:' ? PORTS.httpsPort : PORTS.httpPort;
    return { host: this.address, port, path, headers: { Host: DOMAIN, ...headers }, ...more };
  }

  log() {
    const lines = readFileSync(paths.accessLog(this.layout), 'utf8').split('\n');
    const columns = Object.keys(LOG_COLUMNS);
    return lines.map((line) => Object.fromEntries(line.split('\t').map((value, index) => [columns[index], value])));
  }
}

/** Where docs/caching.md says that a copy is. */
export function cacheFile(folder: string, path: string, prefix = '') {
  const hash = createHash('md5').update(`${prefix}blog http://${DOMAIN}${path}`).digest('hex');
  return `${folder}/${hash.slice(-1)}/${hash.slice(-3, -1)}/${hash}`;
}

export function isBuried(file: string) {
  return existsSync(file) && readFileSync(file, 'latin1').includes('tombstone');
}

/** Waits until whatever was fetched by `since` has expired. nginx counts whole seconds, and includes the last. */
export function expiry(seconds: number, since = Date.now()) {
  return pause(Math.max(0, (Math.floor(since / 1000) + seconds + 1) * 1000 + 50 - Date.now()));
}
