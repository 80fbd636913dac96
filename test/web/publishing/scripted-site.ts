// An origin's real proxy and launcher, in front of a server that tests script in place of Astro's.
import { execFile, execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { followReleases } from '../../../cli/preview/follow';
import { LocalOrigin } from '../../../cli/preview/local-origin';
import { Duration } from '../../../constructs/core/duration';
import { INTEGRATION } from '../../../builder/astro/astro-build';
import { LAUNCHER_FILES } from '../../../builder/pack/release';
import { originScript } from '../../../constructs/origin/driver';
import { manifestOf, unknownPathOf } from '../../../builder/release/manifest';
import { DEFAULT_ROUTING, type Routes, routesOf } from '../../../builder/release/routes';
import { guardsOf } from '../../../builder/rules/compile';
import type { RuleSet } from '../../../builder/rules/rule';
import type { CacheMode } from '../../../constructs/web/config/model';
import { visit } from '../../support/http';
import { asFile, reply, ScriptedOrigin } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { DOMAIN, loopbackAddress, peersAt, STORE_PORT, WebNode } from '../../support/web-node';

export const OTHER_DOMAIN = 'www.example.net';

// Each test starts four nginx and a server, side by side with others.
jest.setTimeout(300_000);

const LAUNCHER = { preload: [], variables: {}, home: '/', prerendered: { base: '', paths: [] } };
const ENTRY = `
import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import provider from './cache-provider.mjs';
import { Reads } from '../../reads.mjs';

globalThis[Symbol.for('astro-cluster.reads')].watchAddress(class {});

/** A script that sends X-Read is watched, and reads those names while it streams. */
function watch(reads, answer) {
  if (!reads || !answer.headers['x-read']) return;
  reads.watch(new Headers());
  answer.once('data', () => reads.during(() => JSON.parse(answer.headers['x-read']).forEach((name) => reads.note(name))));
}

export async function handler(incoming, response) {
  if (incoming.url.endsWith('?hints')) response.writeEarlyHints({ link: '</a.css>; rel=preload; as=style' });
  if (incoming.url.startsWith('/_image?href=/')) {
    const source = await fetch(new URL(incoming.url.split('=')[1], 'http://' + incoming.headers.host));
    return response.writeHead(source.status, { 'cache-control': 'public, max-age=31536000' }).end(await source.text());
  }
  if (incoming.url === '/invalidate') {
    const outcome = await provider().invalidate(await json(incoming)).then(() => 'done', (error) => error.message);
    return response.end(outcome);
  }
  const { url: path, method, headers } = incoming;
  const sent = request({ host: '127.0.0.1', port: process.env.SCRIPTED_PORT, path, method, headers, agent: false });
  sent.on('response', watch.bind(null, Reads.current));
  sent.on('response', (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)));
  incoming.pipe(sent.on('error', () => response.destroy()));
}`;

export interface Contents extends Partial<Routes> {
  /** The text of each file in the folder that is served. */
  readonly files?: Record<string, string>;
  readonly uploads?: string[];

  readonly rules?: RuleSet;

  /** By file. */
  readonly headers?: Record<string, Record<string, string>>;

  /** As 0.2.0 built it. */
  readonly lacksManifest?: boolean;
}

function write(folder: string, files: Record<string, string>) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
}

function fakeBuild(folder: string) {
  const artifact = (id: string) => {
    execFileSync('tar', ['-czf', `${folder}/${id}.tgz`, '-C', join(folder, id), '.']);
    return { id, pack: () => `${folder}/${id}.tgz` };
  };
  write(join(folder, 'build'), {
    'dist/server/entry.mjs': ENTRY,
    'launcher.json': JSON.stringify(LAUNCHER),
    'health-path': '/health',
    needs: 'node-here\n',
  });
  for (const file of LAUNCHER_FILES) copyFileSync(file, join(folder, 'build', basename(file)));
  copyFileSync(join(INTEGRATION, 'cache-provider.mjs'), join(folder, 'build/dist/server/cache-provider.mjs'));
  mkdirSync(join(folder, 'node-here/package/bin'), { recursive: true });
  symlinkSync(process.execPath, join(folder, 'node-here/package/bin/node'));
  return { ...artifact('build'), needs: () => [artifact('node-here')] };
}

/** Two nodes, of which the first runs the store, and their origin. */
export class ScriptedSite {
  readonly server = new ScriptedOrigin();
  origin!: LocalOrigin;
  nodes: WebNode[] = [];

  /** What the launcher has printed. */
  output = '';
  private readonly folder = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
  private releases = 0;
  private served: string[] = [];

  async start(
    contents: Contents = {},
    mode: CacheMode = 'tiered',
    cacheLifetime = Duration.minutes(10),
    { workers = 1, refreshTimeout = Duration.seconds(2), crawl = false, routes = {} } = {},
  ) {
    await this.startOrigin();
    const candidates = [loopbackAddress(), loopbackAddress()];
    const options = { domains: [DOMAIN, OTHER_DOMAIN], cacheLifetime, refreshTimeout, crawl, routes };
    const releases = this.origin.releases(DOMAIN);
    const sites = [{ name: 'blog', options, endpoints: [this.origin.endpoint], releases }];
    for (const address of candidates) {
      const layout = this.nodes[0] && { sharedCache: this.nodes[0].layout.sharedCache };
      const store = { address, port: STORE_PORT, candidates };
      this.nodes.push(new WebNode({ mode, sites, store, layout, peers: peersAt(candidates), workers }, address));
    }
    await Promise.all([this.nodes[0]!.start(), this.nodes[1]!.startFront()]);
    await this.release(contents);
    await this.follow();
    this.origin.subscribe(this.nodes.map(({ subscriber }) => subscriber));
    return this;
  }

  async startOrigin() {
    await this.server.start();
    this.server.page(reply('ok'), '/health');
    this.origin = await LocalOrigin.assemble(fakeBuild(this.folder), {
      environment: { SCRIPTED_PORT: String(this.server.port) },
      onOutput: (text) => (this.output += text),
    });
    await this.origin.start();
  }

  /** Makes a release current, as a deploy does. */
  async release({ files = {}, uploads = [], headers, lacksManifest, ...rest }: Contents) {
    const id = `release-${++this.releases}`;
    const description = { routing: DEFAULT_ROUTING, onDemand: [], redirects: [], ...rest };
    const routes = routesOf(description, Object.keys(files), true);
    const describe = (file: string) => ({
      digest: createHash('sha256').update(files[file]!).digest('hex'),
      bytes: Buffer.byteLength(files[file]!),
      isHashed: file.startsWith('_astro/'),
      headers: headers?.[file],
    });
    const folder = join(this.origin.folder, 'releases', id);
    write(folder, { id: `${id}\n`, 'build/unknown-path': unknownPathOf(description) });
    write(join(folder, 'dist/client'), files);
    if (!lacksManifest)
      write(folder, { 'build/manifest': manifestOf(routes, { ...description, uploads, isStatic: true, describe }) });

    const missing = reply(files['404.html'] ?? 'no such page', {}, 404);
    for (const path of [...this.served.splice(0), unknownPathOf(description)]) this.server.page(missing, path);
    for (const route of routes) {
      if (route.kind === 'on-demand') continue;
      const script =
        route.kind === 'redirect'
          ? reply('', { Location: route.location }, route.status)
          : reply(files[route.file]!, asFile(this.releases));
      this.served.push(this.server.page(script, route.path).path);
    }
    await this.makeCurrent(id);
    return id;
  }

  /** Starts the launcher again, as that of a release with these rules. */
  async guard(rules: RuleSet | undefined) {
    await this.origin.stop();
    write(this.origin.release, { 'launcher.json': JSON.stringify({ ...LAUNCHER, guards: guardsOf(rules, false) }) });
    await this.origin.start();
  }

  makeCurrent(id: string) {
    const script = 'set -euo pipefail; source "$1"; FOLDER=$2; make_current "$3"';
    return promisify(execFile)('bash', [
      '-c',
      script,
      'bash',
      originScript('astro-releases.sh'),
      this.origin.folder,
      id,
    ]);
  }

  async follow() {
    let said = '';
    for (const node of this.nodes) said += await followReleases(node);
    return said;
  }

  /** Calls `cache.invalidate` in the site's server, and returns `done` or its error. */
  async invalidate(options: { tags?: string | string[]; path?: string }) {
    const { address: host, port } = this.origin.endpoint;
    return (await visit({ host, port, method: 'POST', path: '/invalidate', body: JSON.stringify(options) })).text;
  }

  /** Waits until every node serves the path from its own copy. */
  async cache(path: string, headers = {}, nodes = this.nodes) {
    for (const node of nodes)
      await eventually(async () => expect((await node.get(path, headers)).source).toBe('HIT front'));
  }

  /** What each node answers. */
  async texts(path: string, headers = {}) {
    return Promise.all(this.nodes.map(async (node) => (await node.get(path, headers)).text));
  }

  async remove() {
    await Promise.all([this.server.stop(), this.origin?.remove(), this.nodes[1]?.remove()]);
    await this.nodes[0]?.remove();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

const sites: ScriptedSite[] = [];
afterAll(() => Promise.all(sites.map((site) => site.remove())));

export function scriptedSite(...args: Parameters<ScriptedSite['start']>) {
  sites.push(new ScriptedSite());
  return sites.at(-1)!.start(...args);
}
