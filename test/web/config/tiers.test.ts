import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { statfsSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';
import { text as textOf } from 'node:stream/consumers';
import { Size } from '../../../constructs/core/size';
import { Duration } from '../../../constructs/core/duration';
import { paths } from '../../../constructs/web/config/layout';
import { PROBE_HOST } from '../../../constructs/web/config/probe';
import { asFile, hangUp, held, reply, ScriptedOrigin } from '../../support/scripted-origin';
import { keyIn, NO_KEY, strangersKey } from '../../support/link';
import { eventually } from '../../support/wait';
import {
  cacheFile,
  DOMAIN,
  expiry,
  GZIP,
  loopbackAddress,
  peersAt,
  PORTS,
  STORE_PORT,
  stored as storedIn,
  WebNode,
} from '../../support/web-node';

const LONG_TEXT = 'The quick brown fox. '.repeat(5000);
const SHARED = { 'Cache-Control': 's-maxage=600' };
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
async function cluster({ share = scratchFolder(), layout = {}, settings = {} } = {}) {
  const origin = await new ScriptedOrigin().start();
  const candidates = [loopbackAddress(), loopbackAddress()];
  const routes = { '/brief/': { cacheLifetime: Duration.seconds(1) } };
  const sites = [{ name: 'blog', options: { domains: [DOMAIN], routes }, endpoints: [origin.endpoint] }];
  const [a, b] = candidates.map(
    (address) =>
      new WebNode(
        {
          sites,
          settings: { limits: false, ...settings },
          peers: peersAt(candidates),
          store: { address, port: STORE_PORT, candidates },
          layout: { sharedCache: share, ...layout },
        },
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
      { site: 'blog', status: '200', cacheStatus: 'HIT', tier: 'store', rule: 'file 60', upstreamStatus: '-' },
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

test.concurrent.each(['local', 'tiered'])('a post shows on every node before its response ends: %s', async (mode) => {
  const { origin, a, b } = await cluster();
  if (mode === 'local') await a.store!.stop();
  let version = 0;
  const page = origin.page((request, response) =>
    request.method === 'POST'
      ? response.writeHead(303, { Location: '/', 'X-Version': ++version }).write('still going')
      : reply(`${version}`, { 'Cache-Control': 's-maxage=600', Vary: 'Accept-Language' })(request, response),
  );
  const visits = [a, b].flatMap((node) =>
    ['de', 'fr'].map((it) => () => node.get(page.path, { 'Accept-Language': it })),
  );
  for (const poster of [a, b, a, b, a, b]) {
    for (const visit of visits) await eventually(async () => expect((await visit()).source).toBe('HIT front'));
    const response = await poster.open(page.path, {}, { method: 'POST' });
    expect(await Promise.all(visits.map(async (visit) => (await visit()).text))).toEqual(Array(4).fill(`${version}`));
    response.destroy();
  }
});

test.concurrent.each(['stopped', 'silent'])(
  'a node that was %s during a post and a purge catches up before it serves',
  async (how) => {
    const { origin, a, b } = await cluster();
    const [posted, purged, other] = [1, 2, 3].map(() => origin.page(reply('old', SHARED)));
    for (const { path } of [posted, purged, other]) await b.get(path);
    if (how === 'stopped') await b.front!.stop();
    else b.signalWorkers('front', 'SIGSTOP');
    const since = Date.now();
    for (const page of [posted, purged, other]) page.script = reply('new', SHARED);
    expect((await a.get(posted.path, {}, { method: 'POST' })).status).toBe(200);
    expect((await a.status()).deadPeers).toContain(b.address);
    await a.purge({ urls: [`blog * ${purged.path}`] });

    if (how === 'stopped') await b.startFront();
    else await expiry(3, since);
    const texts = Promise.all([posted, purged, other].map(async ({ path }) => (await b.get(path)).text));
    b.signalWorkers('front', 'SIGCONT');
    expect(await texts).toEqual(['new', 'new', 'old']);
    await eventually(async () => expect((await a.status()).deadPeers).toBe(''));
  },
);

test.concurrent('a node that pauses too briefly to notice it still learns of a post before its response', async () => {
  const { origin, a, b } = await cluster();
  const [earlier, page] = [1, 2].map(() => origin.page(reply('old', SHARED)));
  await eventually(async () => expect((await b.get(page.path)).source).toBe('HIT front'));
  b.signalWorkers('front', 'SIGSTOP');
  const posts = [a.get(earlier.path, {}, { method: 'POST' })];
  await Promise.race([posts[0], expiry(1)]);
  page.script = reply('new', SHARED);
  posts.push(a.get(page.path, {}, { method: 'POST' }));
  await eventually(() => expect(page.requests.at(-1)!.method).toBe('POST'));
  b.signalWorkers('front', 'SIGCONT');
  await Promise.all(posts);
  expect((await b.get(page.path)).text).toBe('new');
});

test.concurrent('a mark that comes again changes nothing, and the next one counts however soon it comes', async () => {
  const { origin, a } = await cluster();
  let version = 0;
  const page = origin.page((request, response) => reply(`${version}`, SHARED)(request, response));
  const textAfter = async (id: number) => {
    version++;
    await a.call('/.astro-cluster/marks', {}, { method: 'POST', body: JSON.stringify({ marks: { c: [0, id] } }) });
    await eventually(async () => expect((await a.get(page.path)).source).toBe('HIT front'));
    return (await a.get(page.path)).text;
  };
  expect([await textAfter(7), await textAfter(7), await textAfter(8)]).toEqual(['1', '1', '3']);

  await a.front!.stop();
  await a.startFront();
  expect(await textAfter(8)).toBe('3');
});

test.concurrent(
  'a purged page is not served in an outage, also after a restart, and is renewed by itself',
  async () => {
    const { origin, a, b, stored } = await cluster();
    const arriving = held(reply('old', SHARED));
    const [page, late] = [origin.page(reply('old', SHARED), '/news/*'), origin.page(arriving.script, '/news/*')];
    await b.get(page.path).then(() => stored(page.path));
    const inFlight = b.get(late.path);
    await eventually(() => expect(late.requests).toHaveLength(1));
    for (const each of [page, late]) each.script = hangUp;
    await a.purge({ prefixes: [`blog ${DOMAIN} /news/`] });
    arriving.release();
    expect((await inFlight).text).toBe('old');
    await stored(late.path);

    const statuses = () => Promise.all([page, late].map(async ({ path }) => (await b.get(path)).status));
    expect(await statuses()).toEqual([503, 503]);
    await Promise.all([a.front!.stop(), b.front!.stop()]);
    await b.startFront();
    expect(await statuses()).toEqual([503, 503]);

    for (const each of [page, late]) each.script = reply('new', SHARED);
    for (const { path } of [page, late])
      await eventually(
        () => expect(readFileSync(cacheFile(b.layout.localCache, path), 'utf8')).toMatch(/\nnew$/),
        30_000,
      );
    expect(page.requests.at(-1)!.headers['x-forwarded-for']).toBe('192.0.2.1');
  },
);

test.concurrent('a copy whose file has the right length but ends in zeros is never served', async () => {
  const { origin, a, b, share, stored } = await cluster();
  const page = origin.page(reply(LONG_TEXT, SHARED));
  await a.get(page.path).then(() => stored(page.path));
  for (const file of [a.layout.localCache, share].map((folder) => cacheFile(folder, page.path)))
    writeFileSync(file, readFileSync(file, 'utf8').replace(/.$/, '\0'));
  for (const node of [b, a]) expect((await node.get(page.path)).text === LONG_TEXT).toBe(true);
});

test.concurrent('only the nodes can mark a copy or read a release', async () => {
  const { a } = await cluster();
  const post = { method: 'POST', body: '{"marks":{"w":[0,1]}}' };
  for (const path of ['/.astro-cluster/marks', '/.astro-cluster/releases/app/release/manifest']) {
    for (const other of [strangersKey(), NO_KEY, { protocol: 'http:' }, { protocol: 'http:', port: PORTS.httpPort }])
      await expect(a.call(path, {}, { ...post, ...other })).rejects.toThrow('hang up');
    await expect(a.get(path, { Host: a.subscriber.plainHost }, post)).rejects.toThrow('hang up');
  }
  await expect(a.call('/.astro-cluster/releases/app/keys/')).rejects.toThrow('hang up');
  expect((await a.call('/.astro-cluster/marks', {}, post)).status).toBe(200);
});

test.concurrent(
  'a large file goes through the store whole, and a 304 renews it in both tiers without its bytes',
  async () => {
    const { origin, a, b, share, stored } = await cluster();
    const video = randomBytes(3_000_000);
    const page = origin.page(reply(video, { ...asFile(), 'Content-Type': 'video/mp4' }), '/brief/*');
    await a.get(page.path).then(() => stored(page.path));
    const second = await b.get(page.path);
    expect([second.headers['x-cache-tier'], second.raw.equals(video)]).toEqual([expect.stringMatching(/store/), true]);
    const bodies = () =>
      readdirSync(dirname(cacheFile(share, page.path)))
        .map((name) => [name, statSync(`${dirname(cacheFile(share, page.path))}/${name}`).ino])
        .filter(([name]) => /\.\w{16}$/.test(`${name}`));
    const [before, head] = [bodies(), readFileSync(cacheFile(share, page.path), 'utf8')];
    await expiry(1);
    expect((await b.get(page.path)).source).toMatch(/^REVALIDATED/);
    await eventually(() => expect(readFileSync(cacheFile(share, page.path), 'utf8')).not.toBe(head));
    expect([before.length, bodies()]).toEqual([1, before]);
  },
);

test.concurrent('a cache keeps within its size, and evicts what has gone unused for longest', async () => {
  const settings = { localCacheSize: Size.mebibytes(2), sharedCacheSize: Size.mebibytes(2) };
  const { origin, a, share, stored } = await cluster({ settings });
  const [idle, flood] = [1, 2].map(() => origin.page(reply(LONG_TEXT, SHARED)));
  await a.get(idle.path).then(() => stored(idle.path));
  const caches = [share, a.layout.localCache];
  for (const folder of caches) utimesSync(cacheFile(folder, idle.path), new Date(), new Date(Date.now() - 86_400_000));
  const kilobytes = (folder: string) =>
    parseInt(spawnSync('du', ['-sk', '--apparent-size', folder], { encoding: 'utf8' }).stdout) -
    4 * readdirSync(`${folder}/copies`).length;
  for (let n = 0; n < 60; n++) expect((await a.get(`${flood.path}?${n}`)).text).toBe(LONG_TEXT);
  for (const folder of caches) {
    expect(kilobytes(folder)).toBeLessThan(2060);
    await eventually(() => expect(existsSync(cacheFile(folder, idle.path))).toBe(false));
  }
  await eventually(async () => {
    const { path } = origin.page(reply(LONG_TEXT, SHARED));
    expect([(await a.get(path)).source, (await a.get(path)).source]).toEqual(['MISS origin', 'HIT front']);
  });
});

test.concurrent('a copy that nobody has asked for within keepStale is deleted', async () => {
  const { origin, a } = await cluster({ settings: { keepStale: Duration.seconds(3) } });
  const [idle, popular] = [1, 2].map(() => origin.page(reply('hello', SHARED)));
  await a.get(idle.path);
  await eventually(async () => {
    await a.get(popular.path);
    expect(existsSync(cacheFile(a.layout.localCache, idle.path))).toBe(false);
  });
  expect(popular.requests).toHaveLength(1);
});

test.concurrent('Age is the same in every tier', async () => {
  const { origin, a, b } = await cluster();
  const page = origin.page(reply('hello', { ...SHARED, Age: '100' }));
  const asked = Date.now();
  await a.get(page.path);
  await expiry(2);
  for (const source of ['HIT store', 'HIT front']) {
    const answer = await b.get(page.path);
    const age = Number(answer.headers.age);
    expect([answer.source, age >= 102, age <= 100.5 + (Date.now() - asked) / 1000]).toEqual([source, true, true]);
  }
});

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
      for (const path of [`${page.path}?ref=x`, `${download.path}?token=b`, download.path])
        expect([path, (await node.get(path, headers)).status]).toEqual([path, 503]);
    }
    expect((await node.getPrivately(DOMAIN, `${file.path}?astro-cluster-probe=1`)).status).toBe(503);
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
  await storedIn(share, page.path);
  page.script = reply('gone', {}, 410);
  await expiry(1);
  await a.get(page.path);
  await eventually(() => expect(existsSync(cacheFile(share, page.path))).toBe(false));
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
  await eventually(() => expect(removed.filter((path) => existsSync(cacheFile(share, path)))).toEqual([]));
});

test.concurrent.each(['SIGKILL', 'SIGSTOP'] as const)(
  'a response is not cut by a store that gets %s',
  async (signal) => {
    const { origin, a, b } = await cluster();
    let writer!: ServerResponse;
    const page = origin.page((_, response) => (writer = response).writeHead(200, asFile()).write(LONG_TEXT));
    const response = await b.open(page.path);
    await once(response, 'readable');
    a.signalWorkers('store', signal);
    writer.end(LONG_TEXT.repeat(4));
    expect((await textOf(response)) === LONG_TEXT.repeat(5)).toBe(true);
    expect((await b.get(page.path)).source).toBe('HIT front');
    expect((await b.get(origin.page(reply('next', asFile())).path)).text).toBe('next');
    a.signalWorkers('store', 'SIGCONT');
  },
);

test.concurrent('a page that has become public reaches the store, and through it every node', async () => {
  const { origin, a, b, stored } = await cluster();
  const page = origin.page(reply('not yet', {}, 404));
  // A node returns its lease just after its answer. In this order `a` waits for that, and does not leave the page to `b`.
  for (const node of [b, a]) await node.get(page.path);
  page.script = reply('here', asFile());
  await a.get(page.path);
  await stored(page.path);
  await origin.stop();
  expect((await b.get(page.path)).text).toBe('here');
});

test.concurrent('so it does by a later visit, where the other node may still have had the lease', async () => {
  const { origin, a, b, share } = await cluster();
  const page = origin.page(reply('not yet', {}, 404));
  for (const node of [a, b]) await node.get(page.path);
  page.script = reply('here', asFile());
  await eventually(async () => {
    const { text } = await a.get(page.path);
    expect([text, existsSync(cacheFile(share, page.path))]).toEqual(['here', true]);
  });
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
  const asked: string[] = [];
  const standIn = new ScriptedOrigin(createServer(keyIn(paths.link(a.layout).path)));
  cleanups.push(() => standIn.stop());
  standIn.page(async (request, response) => asked.push(await textOf(request)) && response.end('{"now":0}\n'), '/ask');
  standIn.page(reply('{}\n'), '/release');
  standIn.server.listen(STORE_PORT, a.address);
  await eventually(async () => {
    const { path } = origin.page(reply('other'));
    await b.get(path);
    expect(asked.join()).toContain(path.slice(1));
  });
  asked.length = 0;
  expect((await ask()).map(({ text }) => text)).toEqual(['mine', 'mine', 'mine']);
  expect(asked).toEqual([]);
});

test.concurrent('amid a flood of uncacheable URLs, a page is still shared, and is there for an outage', async () => {
  const { origin, a, b, stored } = await cluster();
  const [first, second] = [1, 2].map(() => origin.page(reply('shared', SHARED)));
  const flood = () => Promise.all(Array.from({ length: 300 }, () => b.get(origin.page(reply('mine')).path)));
  await flood();
  await b.get(first.path);
  await stored(first.path);
  expect((await a.get(first.path)).source).toBe('HIT store');

  await a.get(second.path);
  await stored(second.path);
  await flood();
  await origin.stop();
  expect((await b.get(second.path)).text).toBe('shared');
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

test.concurrent('ordinary traffic logs no error', async () => {
  const { origin, a } = await cluster();
  for (const headers of [{}, { Cookie: 'a=b' }, { Cookie: '_ga=1' }]) {
    for (const { path } of [reply('hello', asFile()), reply('mine')].map((script) => origin.page(script)))
      for (const method of ['GET', 'GET', 'POST', 'GET']) await a.get(path, headers, { method });
  }
  for (const instance of ['front', 'store'] as const)
    expect(readFileSync(paths.errorLog(a.layout, instance), 'utf8')).not.toMatch(/\[(error|crit|alert)\]/);
});

test.concurrent('a front tells nothing to a store that has a key which is no node’s', async () => {
  const { origin, a, b } = await cluster();
  await a.store!.stop();
  const impostor = createServer(strangersKey()).listen(STORE_PORT, a.address);
  cleanups.push(async () => impostor.close());
  const heard: unknown[] = [];
  impostor.on('request', ({ url }) => heard.push(url));
  const refused = new Promise((resolve) => {
    impostor.on('tlsClientError', resolve).on('secureConnection', (socket) => socket.on('close', resolve));
  });
  expect((await b.get(origin.page(reply('hello', asFile())).path)).text).toBe('hello');
  await refused;
  expect(heard).toEqual([]);
});

test.concurrent('the store refuses strangers, and a front that it refuses goes to the origin', async () => {
  const { origin, a, share } = await cluster();
  const page = origin.page(reply('hello', asFile()));
  const ask = (more: object) =>
    a.call(
      '/ask',
      { 'X-Astro-Store': '2' },
      { port: STORE_PORT, method: 'POST', body: '{"key":"a","after":0}\n', ...more },
    );
  expect((await ask({})).status).toBe(200);
  for (const other of [strangersKey(), NO_KEY, { protocol: 'http:' }])
    await expect(ask(other)).rejects.toThrow('hang up');
  rmSync(`${paths.link(a.layout).path}/nodes`, { recursive: true });
  await expect(ask({})).rejects.toThrow('hang up');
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

test.concurrent(
  "a request whose copy vanishes from every tier gets the origin's error, and the next what the origin has",
  async () => {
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
    for (const text of ['broken', 'new']) expect((await b.get(page.path)).text).toBe(text);
  },
);

test.concurrent('a cache file that cannot be read costs a hit, not the request', async () => {
  const { origin, a, b, share } = await cluster();
  const page = origin.page(reply('hello', asFile()));
  await a.get(page.path);
  for (const folder of [share, a.layout.localCache]) await eventually(() => chmodSync(cacheFile(folder, page.path), 0));
  expect(await a.get(page.path, GZIP)).toMatchObject({ text: 'hello', source: 'MISS origin' });
  expect(await b.get(page.path)).toMatchObject({ text: 'hello', source: 'HIT store' });
});

test.concurrent('while the cache is held, copies of any age are served without asking the origin', async () => {
  const { origin, a, b, stored } = await cluster();
  const [old, cold] = [1, 2].map(() => origin.page(reply('hello', asFile()), '/brief/*'));
  await a.get(old.path).then(() => stored(old.path));
  for (const node of [a, b]) writeFileSync(paths.holdFlag(node.layout), '');
  await expiry(1);
  expect([(await a.get(old.path)).source, (await b.get(old.path)).source]).toEqual(['STALE front', 'STALE store']);
  expect(old.requests).toHaveLength(1);
  expect((await a.get(cold.path)).source).toBe('MISS origin');
  for (const node of [a, b]) rmSync(paths.holdFlag(node.layout));
  expect((await b.get(old.path)).source).toBe('REVALIDATED front');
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

/** A small file system in place of one of the first node's caches. */
async function clusterWithDisk(which: string) {
  const disk = scratchFolder();
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=1m,mode=777', 'none', disk]);
  cleanups.push(() => execFileSync('umount', ['--lazy', disk]));
  const folder = `${disk}/cache`;
  const breakDisk = {
    full: () => expect(() => writeFileSync(`${disk}/filler`, Buffer.alloc(2 ** 21))).toThrow('ENOSPC'),
    'read-only': () => execFileSync('mount', ['-o', 'remount,bind,ro', disk]),
  };
  return {
    disk,
    folder,
    breakDisk,
    ...(await cluster(which === 'share' ? { share: folder } : { layout: { localCache: folder } })),
  };
}

const canMount = spawnSync('unshare', ['--mount', 'mount', '-t', 'tmpfs', 'none', tmpdir()]).status === 0;
if (!canMount) process.stderr.write('SKIPPED, since mounting needs root: the tests of a full disk\n');

describe.each(['share', 'local disk'])('a %s', (which) => {
  const withDisk = canMount ? test.concurrent : test.skip;

  withDisk('that is full costs hits and no request, until it has room again', async () => {
    const { origin, a, disk, folder, breakDisk } = await clusterWithDisk(which);
    breakDisk.full();
    for (const coding of [{}, GZIP]) {
      const page = origin.page(reply(LONG_TEXT, asFile()));
      expect((await a.get(page.path, coding)).text === LONG_TEXT).toBe(true);
      const source = which === 'share' ? 'HIT front' : 'HIT store';
      await eventually(async () => expect(await a.get(page.path, coding)).toMatchObject({ source, text: LONG_TEXT }));
    }
    const log = paths.errorLog(a.layout, which === 'share' ? 'store' : 'front');
    await eventually(() =>
      expect(readFileSync(log, 'utf8')).toMatch(/\[crit\].* files.lua:\d+: \w+\(\): cannot store: /),
    );
    rmSync(`${disk}/filler`);
    await eventually(async () => {
      const { path } = origin.page(reply('room again', asFile()));
      await a.get(path);
      expect(readdirSync(folder, { recursive: true, withFileTypes: true }).some((it) => it.isFile())).toBe(true);
    });
  });

  withDisk('that fills during a response does not cut it, and keeps its reserve', async () => {
    const { origin, a, disk, breakDisk } = await clusterWithDisk(which);
    const large = LONG_TEXT.repeat(30);
    for (const headers of [{}, { 'Content-Length': large.length }]) {
      const { path } = origin.page((_, response) => response.writeHead(200, { ...SHARED, ...headers }).end(large));
      for (const coding of [{}, GZIP]) expect((await a.get(path, coding)).text === large).toBe(true);
    }
    const small = origin.page(reply(LONG_TEXT, SHARED));
    for (let n = 0; n < 20; n++) await a.get(`${small.path}?${n}`);
    expect(statfsSync(disk).bavail * statfsSync(disk).bsize).toBeGreaterThan(50_000);

    let writer!: ServerResponse;
    const page = origin.page((_, response) => (writer = response).writeHead(200, SHARED).write(LONG_TEXT.repeat(3)));
    const response = await a.open(page.path);
    breakDisk.full();
    writer.end(LONG_TEXT);
    expect((await textOf(response)) === LONG_TEXT.repeat(4)).toBe(true);
  });

  withDisk.each(['full', 'read-only'] as const)('that is %s does not bring a removed page back', async (state) => {
    const { origin, a, b, folder, breakDisk, stored } = await clusterWithDisk(which);
    const page = origin.page(reply('secret', asFile()), '/brief/*');
    await a.get(page.path);
    await Promise.all([stored(page.path), storedIn(folder, page.path)]);
    breakDisk[state]();
    page.script = reply('gone', {}, 404);
    await expiry(1);
    expect((await a.get(page.path)).status).toBe(404);
    page.script = hangUp;
    for (const node of [a, b]) expect((await node.get(page.path)).status).toBe(503);
  });
});
