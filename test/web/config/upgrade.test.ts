// The configurations of earlier releases, taken from git, and then this one's.
import { chownSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { format1FileOf } from '../../../cli/hosts/cache-files';
import { Duration } from '../../../constructs/core/duration';
import { paths } from '../../../constructs/web/config/layout';
import type { CacheMode } from '../../../constructs/web/config/model';
import { renderWeb } from '../../../constructs/web/config/render';
import { release, type RELEASES } from '../../support/first-release';
import { asFile, reply, ScriptedOrigin } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { DOMAIN, expiry, GZIP, loopbackAddress, peersAt, STORE_PORT, WebNode } from '../../support/web-node';

const LONG_TEXT = 'The quick brown fox. '.repeat(500);
const COOKIE = { Cookie: 'user=ada' };
const SHARED = { 'Cache-Control': 's-maxage=600' };
const root = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);

function rendererOf(version: keyof typeof RELEASES): typeof renderWeb {
  release(version, `${root}/${version}`);
  return jest.requireActual(`${root}/${version}/constructs/web/config/render`).renderWeb;
}
const RENDERERS = { '0.1.0': rendererOf('0.1.0'), '0.2.0': rendererOf('0.2.0') };

const cleanups: (() => unknown)[] = [];
afterAll(async () => {
  await Promise.all(cleanups.map((cleanup) => cleanup()));
  rmSync(root, { recursive: true });
});

const fileOf = (folder: string, path: string) => `${folder}/${format1FileOf(`blog http://${DOMAIN}${path}`)}`;
const stored = (folder: string, path: string) => eventually(() => expect(existsSync(fileOf(folder, path))).toBe(true));

/** Two nodes of an earlier release, with one share. The store runs on the first. */
async function oldCluster(version: keyof typeof RELEASES, mode: CacheMode = 'tiered', isAstro = false) {
  const origin = await new ScriptedOrigin().start();
  const share = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
  const candidates = [loopbackAddress(), loopbackAddress()];
  const options = { domains: [DOMAIN], cacheLifetime: Duration.seconds(1) };
  const releases = isAstro ? { origins: { app: origin.endpoint }, isCopied: false, domain: DOMAIN } : undefined;
  const sites = [
    { name: 'blog', options, endpoints: [{ ...origin.endpoint, ...(isAstro && { link: 'app' }) }], releases },
  ];
  const store = { port: STORE_PORT, candidates, fronts: ['127.0.0.1'] };
  const [a, b] = candidates.map((address) =>
    new WebNode(
      { mode, sites, store: { ...store, address }, peers: peersAt(candidates), layout: { sharedCache: share } },
      address,
    ).speakPlainlyTo('app'),
  );
  cleanups.push(() =>
    Promise.all([origin.stop(), a.remove(), b.remove()]).then(() => rmSync(share, { recursive: true })),
  );
  await Promise.all([a, b].map((node) => node.switchTo(RENDERERS[version])));
  await Promise.all([a.start(), b.startFront()]);
  const whoAsks = (headers) =>
    origin.page((request, response) => reply((request.headers.cookie ?? '') + LONG_TEXT, headers)(request, response));
  const upgrade = async () => {
    for (const node of [a, b]) await node.switchTo(renderWeb);
  };
  return { origin, a, b, share, whoAsks, upgrade };
}

test.concurrent.each([
  ['0.1.0', 'tiered'],
  ['0.2.0', 'tiered'],
  ['0.2.0', 'shared'],
] as const)('what %s stored in the %s mode is served by every node', async (version, mode) => {
  const { origin, a, b, share, whoAsks, upgrade } = await oldCluster(version, mode);
  const large = LONG_TEXT.repeat(40);
  const [file, page] = [origin.page(reply(large, asFile())), whoAsks(SHARED)];
  const moved = origin.page(reply('', { Location: '/new/' }, 301));
  for (const { path } of [file, page, moved]) await a.get(path, GZIP).then(() => stored(share, path));
  await upgrade();

  expect((await b.get(page.path, COOKIE)).text).toBe(COOKIE.Cookie + LONG_TEXT);
  expect((await b.get(page.path)).source).toMatch(/^HIT/);
  await origin.stop();
  await expiry(2);
  for (const node of [a, b]) {
    for (const coding of [GZIP, {}]) {
      for (const [{ path }, control, expected] of [
        [file, 'public, max-age=0', large],
        [page, 's-maxage=600', LONG_TEXT],
      ] as const) {
        const { text, headers } = await node.get(path, coding);
        expect([text === expected, headers['cache-control'], headers.vary]).toEqual([true, control, 'Accept-Encoding']);
        expect(Object.keys(headers).filter((name) => /^(expires|x-astro|x-accel)/.test(name))).toEqual([]);
      }
    }
    expect((await node.get(moved.path)).headers.location).toBe('/new/');
    expect((await node.get(page.path, COOKIE)).status).toBe(503);
  }
});

test.concurrent(
  'each variant that 0.2.0 stored goes to its own visitors, and one of two Vary lines to nobody',
  async () => {
    const { origin, a, b, upgrade } = await oldCluster('0.2.0');
    const varying = (Vary) =>
      origin.page((request, response) =>
        reply(String(request.headers['accept-language']), { ...SHARED, Vary })(request, response),
      );
    const [one, two] = [varying('Accept-Language'), varying(['Origin', 'Accept-Language', 'Origin'])];
    const as = (language: string) => ({ 'Accept-Language': language });
    for (const language of ['de, en', 'fr']) {
      await eventually(async () => expect((await a.get(one.path, as(language))).source).toBe('HIT front'));
      await a.get(two.path, as(language));
    }
    await upgrade();
    await origin.stop();
    for (const node of [a, b]) {
      for (const language of ['de, en', 'fr']) expect((await node.get(one.path, as(language))).text).toBe(language);
      for (const { path } of [one, two]) expect((await node.get(path, as('it'))).status).toBe(503);
    }
  },
);

test.concurrent(
  'what 0.2.0 buried or saw invalidated stays away, and a temporary redirect is not replayed',
  async () => {
    const { origin, a, b, share, upgrade } = await oldCluster('0.2.0', 'tiered', true);
    const stamped = (marker: string) =>
      origin.page(reply('old', { ...SHARED, 'X-Astro-Release': 'app/first', 'X-Astro-Tags': `log-0/${marker}` }));
    const [invalidated, untouched] = [stamped('tag.0'), stamped('other.0')];
    const removed = origin.page(reply('old', asFile()));
    const redirect = origin.page(reply('', { Location: '/room/of-ada' }, 302));
    for (const { path } of [invalidated, untouched, removed, redirect])
      await b.get(path).then(() => stored(share, path));
    removed.script = reply('gone', {}, 410);
    await expiry(2);
    await a.get(removed.path);
    await eventually(() => expect(readFileSync(fileOf(share, removed.path), 'latin1')).toContain('tombstone'));
    for (const node of [a, b]) {
      const folder = `${paths.releases(node.layout).origins}/app/tags`;
      mkdirSync(`${folder}/log-0`, { recursive: true });
      writeFileSync(`${folder}/log-0/tag.0`, '');
      writeFileSync(`${folder}/position`, 'log 1');
      if (node.workerIds) chownSync(folder, node.workerIds.uid, node.workerIds.gid);
    }
    await origin.stop();
    await upgrade();
    for (const node of [b, a]) {
      const statuses = [invalidated, untouched, removed, redirect].map(
        async ({ path }) => (await node.get(path)).status,
      );
      expect(await Promise.all(statuses)).toEqual([503, 200, 503, 503]);
      expect((await node.status()).positions).toEqual({ app: 'log 1' });
    }
  },
);

test.concurrent.each([
  ['the store is upgraded first', ['a', 'b']],
  ['a front is upgraded first', ['b', 'a']],
  ['an upgrade is undone halfway', ['a', 'b', 'undo b', 'undo a']],
])('no request fails while %s', async (_, steps) => {
  const { origin, a, b, whoAsks } = await oldCluster('0.2.0');
  const known = [origin.page(reply(LONG_TEXT, asFile())), whoAsks({ 'Cache-Control': 's-maxage=1' }), whoAsks({})];
  let [rounds, isOver] = [0, false];
  const browse = async (node: WebNode) => {
    for (; !isOver; rounds++) {
      for (const [index, { path }] of known.entries()) {
        for (const [headers, method] of [[{}], [GZIP], [COOKIE], [{}, 'POST']] as const) {
          const { status, text } = await node.get(rounds % 2 ? path : `${path}?${rounds}`, headers, { method });
          const expected = (index && headers === COOKIE ? COOKIE.Cookie : '') + LONG_TEXT;
          expect([method, path, status, text === expected]).toEqual([method, path, 200, true]);
        }
      }
    }
  };
  const change = async () => {
    for (const step of steps) {
      await (step.endsWith('a') ? a : b).switchTo(step.startsWith('undo') ? RENDERERS['0.2.0'] : renderWeb);
      const before = rounds;
      await eventually(() => expect(rounds).toBeGreaterThan(before + 4));
    }
    await eventually(async () => {
      const { path } = origin.page(reply('cold', SHARED));
      expect([(await a.get(path)).source, (await b.get(path)).source]).toEqual(['MISS origin', 'HIT store']);
    });
  };
  await Promise.all([browse(a), browse(b), change().finally(() => (isOver = true))]);
});
