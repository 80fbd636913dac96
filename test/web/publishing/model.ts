// Visitors, editors and faults, all chosen from a seed, against a model of what each visitor may get.
import { createHash } from 'node:crypto';
import { Agent, type IncomingHttpHeaders } from 'node:http';
import { setTimeout as pause } from 'node:timers/promises';
import type { Page, Script } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import type { WebNode } from '../../support/web-node';
import type { ScriptedSite } from './scripted-site';

const [PAGES, VISITORS] = [12, 12];

function randomFrom(seed: string) {
  let count = 0;
  const below = (limit: number) => createHash('md5').update(`${seed} ${count++}`).digest().readUInt32BE() % limit;
  return { below, pick: <T>(items: readonly T[]) => items[below(items.length)]! };
}

/** The largest does not fit a copy's own file. */
function textOf(id: number, version: number, user: string) {
  const filler = createHash('sha256').update(`${id} ${version} ${user}`).digest('hex');
  return `<${id} ${version} ${user}>${filler.repeat([2, 300, 4500][id % 3]!)}</end>`;
}

/** What a page shows of its visitor. Pages 4 to 9 are seen to read it, and the others are not watched. */
function readBy(id: number, { cookie = '', 'accept-language': language }: IncomingHttpHeaders) {
  if (id < 6 || id > 9)
    return { shown: /sid=(\w+)/.exec(cookie)?.[1] ?? '-', reads: id === 4 || id === 5 ? ['cookie:sid'] : undefined };
  if (id < 8) return { shown: `${language}`, reads: ['accept-language'] };
  if (!cookie.includes('theme=dark')) return { shown: 'light', reads: ['cookie:theme'] };
  return { shown: `dark-${language}`, reads: ['cookie:theme', 'accept-language'] };
}

export class Model {
  /** What no visitor may ever get. */
  readonly violations: string[] = [];
  readonly counts = { answers: 0, hits: 0, changes: 0, faults: 0 };

  private readonly pages: Page[];
  private readonly versions = Array<number>(PAGES).fill(0);

  /** For each page, the oldest version that may be served while the origin is well, and the same in an outage. */
  private readonly floors = Array.from({ length: PAGES }, () => ({ well: 0, always: 0, cause: 'none' }));
  private cmsFault?: 'error' | 'hang up';

  /** It is odd while the origin is unwell, and differs after each time that it has been. */
  private outages = 0;
  private isOver = false;

  constructor(
    private readonly site: ScriptedSite,
    private readonly seed: number,
  ) {
    this.pages = this.versions.map((_, id) => site.server.page(this.render(id), '/p/*'));
  }

  /** Ends when the faults have been through, and visitors have had enough answers. */
  async run(faults: readonly (keyof Model['faults'])[], answers: number) {
    const random = randomFrom(`${this.seed} faults`);
    const breakThings = async () => {
      for (const fault of faults) {
        const before = this.counts.answers;
        await eventually(() => expect(this.counts.answers).toBeGreaterThan(before + 30 + random.below(60)), 60_000);
        await this.faults[fault]();
        this.counts.faults++;
      }
      await eventually(() => expect(this.counts.answers).toBeGreaterThan(answers), 120_000);
    };
    const visitors = Array.from({ length: VISITORS }, (_, number) => this.browse(number));
    await Promise.all([...visitors, this.edit(0), this.edit(1), breakThings().finally(() => (this.isOver = true))]);
  }

  private readonly faults = {
    release: async () => {
      const versions = this.versions.map((_, id) => ++this.versions[id]!);
      await this.site.release({ onDemand: [{ pattern: '/p/[id]', regex: '' }] });
      await this.site.follow();
      for (const [id, floor] of this.floors.entries())
        if (versions[id]! > floor.well) Object.assign(floor, { well: versions[id], cause: 'release' });
    },
    reload: async () => void (await Promise.all(this.site.nodes.map((node) => node.reload()))),
    'store killed': () => this.site.nodes[0]!.signalWorkers('store', 'SIGKILL'),
    'store silent': async () => {
      this.site.nodes[0]!.signalWorkers('store', 'SIGSTOP');
      await this.someAnswers().finally(() => this.site.nodes[0]!.signalWorkers('store', 'SIGCONT'));
    },
    errors: () => this.whileUnwell('error'),
    'no answers': () => this.whileUnwell('hang up'),
  };

  private someAnswers() {
    const before = this.counts.answers;
    return eventually(() => expect(this.counts.answers).toBeGreaterThan(before + 60), 60_000);
  }

  private async whileUnwell(fault: Model['cmsFault']) {
    this.outages++;
    this.cmsFault = fault;
    await this.someAnswers();
    this.cmsFault = undefined;
    await this.someAnswers();
    this.outages++;
  }

  private render(id: number): Script {
    const random = randomFrom(`${this.seed} page ${id}`);
    const lifetime = ['max-age=3600', 'max-age=1', 'max-age=2, stale-while-revalidate=60', 'max-age=3600'][id % 4];
    const headers = {
      'Content-Type': 'text/html',
      'CDN-Cache-Control': lifetime,
      'Cache-Tag': `${this.seed}-page-${id},${this.seed}-group-${id % 3}`,
      ...(id >= 10 && { Vary: 'Accept-Language' }),
    };
    return async (request, response) => {
      if (request.method === 'POST') return response.writeHead(204).end();
      if (this.cmsFault) return this.cmsFault === 'error' ? response.writeHead(500).end() : request.socket.destroy();
      const { shown, reads } = readBy(id, request.headers);
      const text = textOf(id, this.versions[id]!, shown);
      if (reads) response.setHeader('X-Read', JSON.stringify(reads));
      await pause(random.below(20));
      response.writeHead(200, headers).write(text.slice(0, text.length / 2));
      await pause(random.below(20));
      response.end(text.slice(text.length / 2));
    };
  }

  private async edit(number: number) {
    const random = randomFrom(`${this.seed} editor ${number}`);
    while (!this.isOver) {
      const [id, how] = [random.below(PAGES), random.pick(['tag', 'path', 'group', 'purge', 'post'])];
      const ids = [...this.versions.keys()].filter((each) => (how === 'group' ? each % 3 === id % 3 : each === id));
      const versions = ids.map((each) => ++this.versions[each]!);
      const [{ path }, node] = [this.pages[id]!, random.pick(this.site.nodes)];
      const began = Date.now();
      if (how === 'purge') await node.purge({ urls: ['', '?x=1'].map((query) => `blog * ${path}${query}`) });
      else if (how === 'post') for (const query of ['', '?x=1']) await this.post(node, path + query);
      else
        await this.site.invalidate(
          how === 'path' ? { path } : { tags: `${this.seed}-${how === 'tag' ? `page-${id}` : `group-${id % 3}`}` },
        );
      for (const [at, floor] of ids.map((each) => this.floors[each]!).entries()) {
        const cause = `${how} on ${node.address} from ${began} to ${Date.now()}, after ${this.counts.faults} faults`;
        if (versions[at]! > floor.well) Object.assign(floor, { well: versions[at], cause });
        if (how !== 'post') floor.always = Math.max(floor.always, versions[at]!);
      }
      this.counts.changes++;
      await pause(random.below(200));
    }
  }

  private async post(node: WebNode, path: string) {
    const { status } = await node.get(path, {}, { method: 'POST' });
    if (status !== 204) this.violations.push(`A post to ${path} got ${status}`);
  }

  private async browse(number: number) {
    const random = randomFrom(`${this.seed} visitor ${number}`);
    const user = number % 4 === 0 ? `u${number}` : '-';
    const agent = number % 2 === 1 && new Agent({ keepAlive: true });
    while (!this.isOver) {
      const id = random.below(PAGES);
      const path = this.pages[id]!.path + random.pick(['', '', '', '?x=1', '?utm_source=a']);
      const cookie = user === '-' ? random.pick(['', '', '_ga=1']) : `_ga=1; sid=${user}`;
      const headers = {
        'accept-encoding': random.pick(['gzip', 'gzip', 'identity']),
        'accept-language': random.pick(['de', 'en', 'fr']),
        ...(cookie && { cookie: cookie + random.pick(['', '; theme=dark']) }),
      };
      const [floor, outages] = [{ ...this.floors[id]! }, this.outages];
      let isReused = false;
      const onRequest = (request) => request.on('socket', () => (isReused = request.reusedSocket));
      const node = random.pick(this.site.nodes);
      const got = await node.get(path, headers, { agent, onRequest }).catch((error: Error) => error);
      const isWell = outages % 2 === 0 && outages === this.outages;
      // A browser repeats a request that meets the close of an idle connection.
      if (got instanceof Error || !('status' in got)) {
        if (!isReused || /aborted/.test(`${got}`)) this.violations.push(`${path}: ${got}`);
        continue;
      }
      const version = Number(/^<\d+ (\d+)/.exec(got.text)?.[1]);
      const isRight =
        got.status === 200
          ? got.text === textOf(id, version, readBy(id, headers).shown) && version >= floor[isWell ? 'well' : 'always']
          : !isWell;
      if (!isRight)
        this.violations.push(
          `${path} for ${user} on ${node.address} at ${Date.now()}: ${got.status} ${got.source} ${got.text.slice(0, 16)}, with ${JSON.stringify({ floor, isWell })}`,
        );
      this.counts.answers++;
      if (got.source.startsWith('HIT')) this.counts.hits++;
    }
    if (agent) agent.destroy();
  }
}
