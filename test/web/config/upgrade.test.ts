// The first release's configuration, taken from git, beside this one's.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { Duration } from '../../../constructs/core/duration';
import type { CacheMode } from '../../../constructs/web/config/model';
import { renderWeb } from '../../../constructs/web/config/render';
import { firstRelease, release } from '../../support/first-release';
import { asFile, reply, ScriptedOrigin } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { DOMAIN, expiry, GZIP, loopbackAddress, STORE_PORT, stored, WebNode } from '../../support/web-node';

const LONG_TEXT = 'The quick brown fox. '.repeat(500);
const COOKIE = { Cookie: 'user=ada' };
const root = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
firstRelease(`${root}/released`);
const renderOld: typeof renderWeb = jest.requireActual(`${root}/released/constructs/web/config/render`).renderWeb;

release('0.2.0', `${root}/second`);
const renderSecond: typeof renderWeb = jest.requireActual(`${root}/second/constructs/web/config/render`).renderWeb;

const cleanups: (() => unknown)[] = [];
afterAll(async () => {
  await Promise.all(cleanups.map((cleanup) => cleanup()));
  rmSync(root, { recursive: true });
});

/** Two nodes of the first release, with one share. The store runs on the first. */
async function oldCluster(mode: CacheMode = 'tiered', render = renderOld) {
  const origin = await new ScriptedOrigin().start();
  const share = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
  const candidates = [loopbackAddress(), loopbackAddress()];
  const options = { domains: [DOMAIN], cacheLifetime: Duration.seconds(1) };
  const sites = [{ name: 'blog', options, endpoints: [origin.endpoint] }];
  const store = { port: STORE_PORT, candidates, fronts: ['127.0.0.1'] };
  const [a, b] = candidates.map(
    (address) => new WebNode({ mode, sites, store: { ...store, address }, layout: { sharedCache: share } }, address),
  );
  cleanups.push(() =>
    Promise.all([origin.stop(), a.remove(), b.remove()]).then(() => rmSync(share, { recursive: true })),
  );
  await Promise.all([a, b].map((node) => node.switchTo(render)));
  await Promise.all([a.start(), b.startFront()]);
  const whoAsks = (headers) =>
    origin.page((request, response) => reply((request.headers.cookie ?? '') + LONG_TEXT, headers)(request, response));
  return { origin, a, b, share, whoAsks };
}

test.each(['tiered', 'shared'] as const)('what it stored on the share is served, in the %s mode', async (mode) => {
  const { origin, a, b, share, whoAsks } = await oldCluster(mode);
  const [file, page] = [origin.page(reply(LONG_TEXT, asFile())), whoAsks({ 'Cache-Control': 's-maxage=600' })];
  const moved = origin.page(reply('', { Location: '/new/' }, 301));
  for (const { path } of [file, page, moved]) await a.get(path, GZIP).then(() => stored(share, path));
  await Promise.all([a.front!.stop(), a.store?.stop(), b.front!.stop()]);
  b.front = undefined;
  await b.switchTo(renderWeb);
  await b.start();

  expect((await b.get(page.path, COOKIE)).text).toBe(COOKIE.Cookie + LONG_TEXT);
  await origin.stop();
  await expiry(1);
  for (const coding of [GZIP, {}]) {
    for (const [{ path }, control] of [
      [file, 'public, max-age=0'],
      [page, 's-maxage=600'],
    ] as const) {
      const { text, headers } = await b.get(path, coding);
      expect([text, headers['cache-control'], headers.vary]).toEqual([LONG_TEXT, control, 'Accept-Encoding']);
    }
  }
  expect((await b.get(moved.path)).headers.location).toBe('/new/');
  expect((await b.get(page.path, COOKIE)).status).toBe(503);
});

test.each(['tiered', 'shared'] as const)('a temporary redirect that 0.2.0 stored is not replayed: %s', async (mode) => {
  const { origin, a, b, share } = await oldCluster(mode, renderSecond);
  const page = origin.page(reply('', { Location: '/room/of-ada' }, 302));
  expect((await a.get(page.path)).headers['x-cache-rule']).toBe('spare redirect');
  await stored(share, page.path);
  for (const node of [a, b]) await node.switchTo(renderWeb);
  // The former workers may still take a request.
  await expiry(1);
  const statuses = () => Promise.all([a, b].map(async (node) => (await node.get(page.path)).status));
  page.script = reply('oops', {}, 500);
  expect(await statuses()).toEqual([500, 500]);
  await origin.stop();
  expect(await statuses()).toEqual([503, 503]);
});

test.each(['the store', 'a front'])('no request fails while %s is upgraded first', async (first) => {
  const { origin, a, b, whoAsks } = await oldCluster();
  const known = [origin.page(reply(LONG_TEXT, asFile())), whoAsks({ 'Cache-Control': 's-maxage=1' }), whoAsks({})];
  let [rounds, isOver] = [0, false];
  const browse = async (node: WebNode) => {
    for (; !isOver; rounds++) {
      for (const [index, { path }] of known.entries()) {
        for (const headers of [{}, GZIP, COOKIE]) {
          const { status, text } = await node.get(rounds % 2 ? path : `${path}?${rounds}`, headers);
          expect([path, status, text]).toEqual([
            path,
            200,
            (index && headers === COOKIE ? COOKIE.Cookie : '') + LONG_TEXT,
          ]);
        }
      }
    }
  };
  const upgrade = async () => {
    for (const node of first === 'the store' ? [a, b] : [b, a]) {
      await node.switchTo(renderWeb);
      await expiry(1);
      const before = rounds;
      await eventually(() => expect(rounds).toBeGreaterThan(before + 4));
      const { path } = origin.page(reply('cold', { 'Cache-Control': 's-maxage=600' }));
      expect([(await a.get(path)).source, (await b.get(path)).source]).toEqual(['MISS origin', 'HIT store']);
    }
  };
  await Promise.all([browse(a), browse(b), upgrade().finally(() => (isOver = true))]);
});

test.each(['the store', 'a front'])('an outage is survived when only %s is upgraded', async (which) => {
  const { origin, a, b } = await oldCluster();
  const page = origin.page(reply(LONG_TEXT, asFile()));
  await (which === 'the store' ? a : b).switchTo(renderWeb);
  await a.get(page.path);
  await origin.stop();
  await expiry(1);
  for (const headers of [COOKIE, GZIP, {}]) expect((await b.get(page.path, headers)).text).toBe(LONG_TEXT);
  expect(await b.get('/cold')).toMatchObject({ status: 503, text: expect.stringContaining('Back in a moment') });
});
