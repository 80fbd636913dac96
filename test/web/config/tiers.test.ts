import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { tmpdir } from 'node:os';
import { Duration } from '../../../constructs/core/duration';
import { paths } from '../../../constructs/web/config/layout';
import { PROBE_HOST } from '../../../constructs/web/config/probe';
import { visit } from '../../support/http';
import { asFile, reply, ScriptedOrigin } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import {
  cacheFile,
  DOMAIN,
  expiry,
  GZIP,
  isBuried,
  loopbackAddress,
  STORE_PORT,
  stored as storedIn,
  WebNode,
} from '../../support/web-node';

const LONG_TEXT = 'The quick brown fox. '.repeat(5000);
const cleanups: (() => unknown)[] = [];
afterAll(async () => {
  for (const cleanup of cleanups.reverse()) await cleanup();
});

function scratchFolder() {
  const folder = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
  cleanups.push(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Two nodes with one share. The store runs on the first. */
async function cluster({ fronts = ['127.0.0.1'], share = scratchFolder(), layout = {} } = {}) {
  const origin = await new ScriptedOrigin().start();
  const candidates = [loopbackAddress(), loopbackAddress()];
  const routes = { '/brief/': { cacheLifetime: Duration.seconds(1) } };
  const sites = [{ name: 'blog', options: { domains: [DOMAIN], routes }, endpoints: [origin.endpoint] }];
  const [a, b] = candidates.map(
    (address) =>
      new WebNode(
        { sites, store: { address, port: STORE_PORT, candidates, fronts }, layout: { sharedCache: share, ...layout } },
        address,
      ),
  );
  cleanups.push(() => Promise.all([origin.stop(), a.remove(), b.remove()]));
  await Promise.all([a.start(), b.startFront()]);
  return { origin, a, b, share, stored: (path: string) => storedIn(share, path) };
}

test.concurrent('a node serves what another fetched, and the header and the log name the tier', async () => {
  const { origin, a, b } = await cluster();
  const page = origin.page(reply(LONG_TEXT, asFile()));
  const sources = [];
  for (const node of [a, b, b]) sources.push((await node.get(page.path, GZIP)).source);
  expect(sources).toEqual(['MISS origin', 'HIT store', 'HIT front']);
  await eventually(() =>
    expect(b.log().slice(0, 2)).toMatchObject([
      { site: 'blog', status: '200', cacheStatus: 'HIT', tier: 'store', rule: 'file 60', upstreamStatus: '200' },
      { request: `GET ${page.path} HTTP/1.1`, cacheStatus: 'HIT', tier: 'front', upstreamStatus: '-' },
    ]),
  );
});

test.concurrent('visitors with cookies or tracking parameters get what another node fetched', async () => {
  const { origin, a, b } = await cluster();
  for (const [query, headers] of [
    ['', { Cookie: 'user=ada' }],
    ['', { Cookie: '_ga=1' }],
    ['?gclid=1', {}],
  ] as const) {
    const page = origin.page(reply('hello', asFile()));
    await a.get(page.path);
    expect((await b.get(page.path + query, headers)).source).toBe('HIT store');
    expect(page.requests).toHaveLength(1);
  }
});

test.concurrent("a post through one node makes the store's copy stale", async () => {
  const { origin, a, b, share } = await cluster();
  const page = origin.page(reply('old', asFile(1)));
  await a.get(page.path);
  page.script = reply('new', asFile(2));
  await b.get(page.path, {}, { method: 'POST' });
  await eventually(() => expect(readFileSync(cacheFile(share, page.path), 'latin1')).toContain('Outdated'));
  expect((await b.get(page.path)).text).toBe('new');
});

test.concurrent(
  'no file on the share is open while its replacement is written, since SMB would lose both',
  async () => {
    const { origin, a, share, stored } = await cluster();
    const page = origin.page(reply('old', asFile(1)), '/brief/*');
    await a.get(page.path);
    await stored(page.path);
    await expiry(1);
    const writing = new Promise<ServerResponse>((resolve) => {
      page.script = (_, response) => resolve(response.writeHead(200, { ...asFile(2), 'Content-Type': 'image/png' }));
    });
    const answer = a.get(page.path);
    (await writing).write('new');

    const workers = execFileSync('pgrep', ['-P', `${a.store!.pid}`], { encoding: 'utf8' })
      .trim()
      .split('\n');
    const file = cacheFile(share, page.path);
    const open = () =>
      spawnSync('find', [...workers.map((pid) => `/proc/${pid}/fd`), '-printf', '%l\n']).stdout.toString();
    await eventually(() => expect(open()).toContain(`${file}.0`));
    expect(open().split('\n')).not.toContain(file);
    (await writing).end();
    expect((await answer).text).toBe('new');
  },
);

test.concurrent('a copy ends at the same moment in every tier', async () => {
  const { origin, a, b } = await cluster();
  const pages = [200, 404].map((status) => origin.page(reply('old', { 'Cache-Control': 's-maxage=3' }, status)));
  const ask = (node: WebNode) => Promise.all(pages.map(async ({ path }) => (await node.get(path, GZIP)).text));
  await ask(a);
  const fetched = Date.now();
  for (const page of pages) page.script = reply('new');
  await expiry(1, fetched);
  await ask(b);
  await expiry(3, fetched);
  expect(await ask(b)).toEqual(['new', 'new']);
});

test.concurrent("the store's stale copy is never fresh in a front, yet outlives the store there", async () => {
  const { origin, a, b, stored } = await cluster();
  const pages = ['/brief/*', '/brief/*.png'].map((path) => origin.page(reply('old', asFile(1)), path));
  const ask = () =>
    Promise.all(pages.map(({ path }) => b.get(path, GZIP).then(({ text, source }) => `${text} ${source}`)));
  for (const { path } of pages) await a.get(path, { Cookie: 'a=b' }).then(() => stored(path));
  await origin.stop();
  await expiry(1);
  expect(await ask()).toEqual(['old STALE store', 'old STALE store']);
  expect(await ask()).toEqual(['old STALE front', 'old STALE front']);
  await a.store!.stop();
  expect(await ask()).toEqual(['old STALE front', 'old STALE front']);
  for (const page of pages) page.script = reply('new', asFile(2));
  await origin.start();
  expect(await ask()).toEqual(['new MISS origin', 'new MISS origin']);
});

test.concurrent("when the origin fails, credentials get the store's files and never its pages", async () => {
  const { origin, a, b, stored } = await cluster();
  const [file, page, noted] = [asFile(), ...Array(2).fill({ 'Cache-Control': 's-maxage=600' })].map((headers) =>
    origin.page(reply('anonymous', headers)),
  );
  const credentials = [{ Cookie: 'a=b' }, { Authorization: 'Bearer a' }];
  // After this, the second node does not look in the store before it passes these requests.
  for (const sent of credentials) await b.get(noted.path, sent);
  for (const { path } of [file, page, noted]) await a.get(path).then(() => stored(path));
  const statuses = () =>
    Promise.all([page, noted].flatMap(({ path }) => credentials.map(async (sent) => (await b.get(path, sent)).status)));
  for (const each of [page, noted]) each.script = reply('oops', {}, 500);
  expect(await statuses()).toEqual([500, 500, 500, 500]);
  await origin.stop();
  expect(await statuses()).toEqual([503, 503, 503, 503]);
  expect((await b.get(file.path, credentials[0])).text).toBe('anonymous');
  expect((await b.get(page.path)).text).toBe('anonymous');
});

test.concurrent('in an outage a file is served under any query, and nothing else is', async () => {
  const { origin, a, b, stored } = await cluster();
  const file = origin.page(reply('hello', asFile()));
  const download = origin.page((request, response) =>
    (request.url!.endsWith('?token=a') ? reply('hello', asFile()) : reply('no token', {}, 403))(request, response),
  );
  const page = origin.page(reply('hello', { 'Cache-Control': 's-maxage=600' }));
  for (const path of [file.path, page.path, `${download.path}?token=a`]) await a.get(path).then(() => stored(path));
  await eventually(() => expect(download.requests.map(({ url }) => url)).toContain(download.path));
  await origin.stop();
  for (const node of [a, b]) {
    for (const headers of [{}, { Cookie: 'a=b' }]) {
      expect(await node.get(`${file.path}?ref=x`, headers)).toMatchObject({ status: 200, text: 'hello' });
      for (const path of [
        `${page.path}?ref=x`,
        `${file.path}?astro-cluster-probe=1`,
        `${download.path}?token=b`,
        download.path,
      ])
        expect([path, (await node.get(path, headers)).status]).toEqual([path, 503]);
    }
  }
});

test.concurrent("a standby store serves the last one's files while the origin is down", async () => {
  const { origin, a, b, stored } = await cluster();
  const page = origin.page(reply('hello', asFile()));
  await a.get(page.path);
  await stored(page.path);
  await Promise.all([origin.stop(), a.store!.stop()]);
  expect((await b.get(page.path)).status).toBe(503);
  await b.startStore();
  await eventually(async () => expect(await b.get(page.path)).toMatchObject({ text: 'hello', source: 'HIT store' }));
});

test.concurrent('a page that one node saw removed is served by no other in an outage', async () => {
  const { origin, a, b, share } = await cluster();
  const page = origin.page(reply('secret', asFile()), '/brief/*');
  await b.get(page.path, GZIP);
  page.script = reply('gone', {}, 410);
  await expiry(1);
  await a.get(page.path);
  await eventually(() => expect(isBuried(cacheFile(share, page.path))).toBe(true));
  await origin.stop();
  expect((await b.get(page.path, GZIP)).status).toBe(503);
});

test.concurrent('of many pages that are removed at once, none stays in the store', async () => {
  const { origin, a, b, share } = await cluster();
  const pages = Array.from({ length: 300 }, () => origin.page(reply('secret', asFile()), '/brief/*'));
  for (const page of pages) await b.get(page.path);
  for (const page of pages) page.script = reply('gone', {}, 410);
  await expiry(1);
  for (const page of pages) await a.get(page.path);
  const removed = pages.map((page) => page.path);
  await eventually(() => expect(removed.filter((path) => !isBuried(cacheFile(share, path)))).toEqual([]));
});

test.concurrent('a store that dies before it has written any of a page costs no request', async () => {
  const { origin, a, b } = await cluster();
  const page = origin.page((_, response) => response.writeHead(200, asFile()).flushHeaders());
  const answer = b.get(page.path);
  await eventually(() => expect(page.requests).toHaveLength(1));
  // By the end of another fetch, a header that was not held would have reached the front.
  await b.get(origin.page(reply('other', asFile())).path);
  page.script = reply('hello', asFile());
  await a.store!.stop();
  expect(await answer).toMatchObject({ status: 200, text: 'hello' });
});

test.concurrent('a page that has become public reaches the store, and through it every node', async () => {
  const { origin, a, b, stored } = await cluster();
  const page = origin.page(reply('not yet', {}, 404));
  for (const node of [a, b]) await node.get(page.path);
  page.script = reply('here', asFile());
  await a.get(page.path);
  await stored(page.path);
  await origin.stop();
  expect((await b.get(page.path)).text).toBe('here');
});

test.concurrent('of 200 requests for a cold page over both nodes, one reaches the origin', async () => {
  const { origin, a, b } = await cluster();
  const page = origin.page((...args) => setTimeout(() => reply('slow', asFile())(...args), 700));
  const responses = await Promise.all(Array.from({ length: 200 }, (_, i) => [a, b][i % 2].get(page.path, GZIP)));
  expect(new Set(responses.map(({ text }) => text))).toEqual(new Set(['slow']));
  expect(page.requests).toHaveLength(1);
});

test.concurrent('what cannot be cached does not touch the store', async () => {
  const { origin, a, b } = await cluster();
  const [anonymous, signedIn, form] = [1, 2, 3].map(() => origin.page(reply('mine')));
  const ask = () =>
    Promise.all([
      b.get(anonymous.path, GZIP),
      b.get(signedIn.path, { Cookie: 'a=b' }),
      b.get(form.path, {}, { method: 'POST' }),
    ]);
  // The first requests show what these pages are, and the second let that settle.
  await ask();
  await ask();
  await a.store!.stop();
  const standIn = new ScriptedOrigin();
  cleanups.push(() => standIn.stop());
  standIn.server.listen(STORE_PORT, a.address);
  const asStore = (text: string) => reply(text, { 'X-Cache-Rule': 'never private' });
  const watched = [anonymous, signedIn, form].map(({ path }) => standIn.page(asStore('from the store'), path));
  await eventually(async () =>
    expect((await b.get(standIn.page(asStore('reached'), '/stand-in/*').path)).text).toBe('reached'),
  );
  expect((await ask()).map(({ text }) => text)).toEqual(['mine', 'mine', 'mine']);
  // The store hears of a post only so as to mark its copy.
  const asked = watched.map(
    ({ requests }) => requests.filter(({ headers }) => headers['x-astro-copy'] !== 'outdated').length,
  );
  expect(asked).toEqual([0, 0, 0]);
});

test.concurrent('what cannot be cached leaves no file in any cache', async () => {
  const { origin, a, share, stored } = await cluster();
  const scripts = [reply('mine'), reply('', {}, 404), reply('', { Location: '/login' }, 302), reply('', {}, 500)];
  for (const { path } of scripts.map((script) => origin.page(script, '/account/*'))) {
    for (const headers of [{}, GZIP, { Cookie: 'a=b' }])
      await Promise.all([1, 2, 3].map((n) => a.get(`${path}?${n}`, headers)));
  }
  const { path } = origin.page(reply('hello', asFile()));
  await a.get(path);
  await stored(path);
  for (const folder of [share, a.layout.localCache]) {
    const files = () => readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
    await eventually(() => expect(files()).toHaveLength(1));
  }
});

test.concurrent('ordinary traffic logs no error, and the store answers a front that only tries its port', async () => {
  const { origin, a } = await cluster();
  for (const headers of [{}, { Cookie: 'a=b' }, { Cookie: '_ga=1' }]) {
    for (const { path } of [reply('hello', asFile()), reply('mine')].map((script) => origin.page(script)))
      for (const method of ['GET', 'GET', 'POST', 'GET']) await a.get(path, headers, { method });
  }
  expect((await visit({ host: a.address, port: STORE_PORT })).status).toBe(204);
  for (const instance of ['front', 'store'] as const)
    expect(readFileSync(paths.errorLog(a.layout, instance), 'utf8')).not.toMatch(/\[(error|crit|alert)\]/);
});

test.concurrent('the store refuses strangers, and a front that it refuses goes to the origin', async () => {
  const { origin, a, share } = await cluster({ fronts: ['192.0.2.11'] });
  const page = origin.page(reply('hello', asFile()));
  for (const headers of [{}, { Cookie: 'a=b' }]) {
    await expect(visit({ host: a.address, port: STORE_PORT, path: page.path, headers })).rejects.toThrow(
      'socket hang up',
    );
  }
  expect(await a.get(page.path)).toMatchObject({ text: 'hello', source: 'MISS origin' });
  expect(readdirSync(share)).toEqual([]);
});

test.concurrent('a node whose cache was wiped refills it from the store', async () => {
  const { origin, a, stored } = await cluster();
  const page = origin.page(reply('hello', asFile()));
  await a.get(page.path, GZIP);
  await stored(page.path);
  await origin.stop();
  for (const name of readdirSync(a.layout.localCache)) rmSync(`${a.layout.localCache}/${name}`, { recursive: true });
  await eventually(async () => expect((await a.get(page.path, GZIP)).source).toBe('HIT store'));
});

test.concurrent("a request whose copy vanishes while the origin fails gets the store's", async () => {
  const { origin, b, stored } = await cluster();
  const page = origin.page(reply('hello', asFile(1)), '/brief/*');
  await b.get(page.path);
  await stored(page.path);
  await expiry(1);
  page.script = (request, response) => {
    rmSync(cacheFile(b.layout.localCache, page.path), { force: true });
    return reply('broken', {}, 500)(request, response);
  };
  expect(await b.get(page.path)).toMatchObject({ status: 200, text: 'hello', source: 'STALE store' });
});

test.concurrent('a request whose copy vanishes from every tier starts over, and gets what the origin has', async () => {
  const { origin, b, share, stored } = await cluster();
  const page = origin.page(reply('old', asFile(1)), '/brief/*');
  await b.get(page.path);
  await stored(page.path);
  await expiry(1);
  page.script = (request, response) => {
    for (const folder of [share, b.layout.localCache]) rmSync(cacheFile(folder, page.path));
    page.script = reply('new', asFile(2));
    return reply('broken', {}, 500)(request, response);
  };
  expect(await b.get(page.path)).toMatchObject({ status: 200, text: 'new' });
});

test.concurrent('a cache file that cannot be read costs a hit, not the request', async () => {
  const { origin, a, b, share } = await cluster();
  const page = origin.page(reply('hello', asFile()));
  await a.get(page.path);
  for (const folder of [share, a.layout.localCache]) await eventually(() => chmodSync(cacheFile(folder, page.path), 0));
  for (const [node, coding] of [
    [b, {}],
    [a, GZIP],
    [a, {}],
  ] as const) {
    expect(await node.get(page.path, coding)).toMatchObject({
      text: 'hello',
      source: expect.stringMatching(/origin$/),
    });
  }
});

test.concurrent('while the cache is held, copies of any age are served without asking the origin', async () => {
  const { origin, a, b } = await cluster();
  const [old, cold] = [1, 2].map(() => origin.page(reply('hello', asFile()), '/brief/*'));
  await a.get(old.path);
  for (const node of [a, b]) writeFileSync(paths.holdFlag(node.layout), '');
  await expiry(1);
  expect([(await a.get(old.path)).source, (await b.get(old.path)).source]).toEqual(['STALE front', 'STALE store']);
  expect(old.requests).toHaveLength(1);
  expect((await a.get(cold.path)).source).toBe('MISS origin');
  for (const node of [a, b]) rmSync(paths.holdFlag(node.layout));
  expect((await b.get(old.path)).source).toBe('REVALIDATED store');
});

test.concurrent('the probe passes through every tier without an origin, and only from the node itself', async () => {
  const { origin, a, b } = await cluster();
  await origin.stop();
  const answers = [];
  for (const node of [a, a, b]) answers.push(await node.getPrivately(PROBE_HOST, '/first'));
  expect(answers.map(({ source }) => source)).toEqual(['MISS origin', 'HIT front', 'HIT store']);
  expect(new Set(answers.map(({ text }) => text)).size).toBe(1);
  expect((await a.getPrivately(PROBE_HOST, '/second')).text).not.toBe(answers[0].text);
  await expect(a.get('/first', { Host: PROBE_HOST })).rejects.toThrow('socket hang up');
});

const canMount = spawnSync('unshare', ['--mount', 'mount', '-t', 'tmpfs', 'none', tmpdir()]).status === 0;
if (!canMount) process.stderr.write('SKIPPED, since mounting needs root: a full disk costs hits, not requests\n');

(canMount ? test.concurrent : test.skip).each(['share', 'local disk'])(
  'a full %s costs hits, not requests',
  async (which) => {
    const disk = scratchFolder();
    execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=1m', 'none', disk]);
    cleanups.push(() => execFileSync('umount', ['--lazy', disk]));
    expect(() => writeFileSync(`${disk}/filler`, Buffer.alloc(2 ** 21))).toThrow('ENOSPC');
    const { origin, a } = await cluster(
      which === 'share' ? { share: `${disk}/cache` } : { layout: { localCache: `${disk}/cache` } },
    );
    chmodSync(disk, 0o755);
    for (const coding of [{}, GZIP]) {
      const page = origin.page(reply(LONG_TEXT, asFile()));
      const [first, second] = [await a.get(page.path, coding), await a.get(page.path, coding)];
      expect([first.text === LONG_TEXT, second.text === LONG_TEXT]).toEqual([true, true]);
      expect(second.source).toBe(which === 'share' ? 'HIT front' : 'HIT store');
    }
    rmSync(`${disk}/filler`);
    await eventually(async () => {
      const { path } = origin.page(reply('room again', asFile()));
      await a.get(path);
      expect(existsSync(cacheFile(`${disk}/cache`, path))).toBe(true);
    });
  },
);
