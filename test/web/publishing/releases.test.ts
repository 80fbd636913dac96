import { existsSync, readdirSync, rmSync, utimesSync } from 'node:fs';
import { Duration } from '../../../constructs/core/duration';
import { DEFAULT_ROUTING } from '../../../constructs/origin/release/routes';
import { paths } from '../../../constructs/web/config/layout';
import { asFile, reply, staySilent } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { expiry, GZIP, type WebNode } from '../../support/web-node';
import { OTHER_DOMAIN, scriptedSite } from './scripted-site';

const FILES = {
  'index.html': 'home',
  'about/index.html': 'about',
  'notes.html': 'notes',
  'café ü/index.html': 'café',
  'logo.png': 'logo',
  'a@2x+.png': 'sharp',
  'posts/404/index.html': 'post',
  '404.html': 'our own 404',
};
const recentFolder = (node: WebNode) => `${paths.releases(node.layout).origins}/preview/recent`;
const onDemand = (...patterns: string[]) => patterns.map((pattern) => ({ pattern, regex: '' }));

async function answers(node: WebNode, paths: string[], headers = {}) {
  const answerTo = async (path: string) => {
    const { status, text, headers: got } = await node.get(path, headers);
    return [path, `${status} ${got.location ?? (status === 503 ? got['retry-after'] : text)}`];
  };
  return Object.fromEntries(await Promise.all(paths.map(answerTo)));
}

test.concurrent.each(['tiered', 'local'] as const)(
  'in an outage a release that nobody has visited is served in every spelling, to everyone: %s',
  async (mode) => {
    const redirects = [{ from: '/old', to: '/about/', status: 301 }];
    const routes = onDemand('/api/[id]', '/[lang]/account', '/docs/[...rest]', '/[...lang]/feed.xml', '/a/b/c/d/[e]');
    const site = await scriptedSite({ files: FILES, redirects, onDemand: routes }, mode);
    await site.origin.stop();
    const expected = {
      '/': '200 home',
      '/index.html?a': '200 home',
      '/about/?ref=x': '200 about',
      '/about': '200 about',
      '/about?gclid=1&b': '200 about',
      '/about/index.html': '200 about',
      '/notes': '200 notes',
      '/notes/': '200 notes',
      '/notes.html': '200 notes',
      '/caf%C3%A9%20%C3%BC': '200 café',
      '/caf%c3%a9%20%c3%bc/?a': '200 café',
      '/a%402x%2B.png': '200 sharp',
      '/posts//404': '200 post',
      '/posts/404/': '200 post',
      '/logo.png?v=2': '200 logo',
      '/old/?x': '301 /about/',
      '/nope': '404 our own 404',
      '/nope/?x=1': '404 our own 404',
      '/logo.png/': '404 our own 404',
      '/api': '404 our own 404',
      '/api/1/2': '404 our own 404',
      '/de/account/x': '404 our own 404',
      [`/${'x'.repeat(300)}`]: '404 our own 404',
      '/api/1': '503 30',
      '/api/1/?x': '503 30',
      '/de/account': '503 30',
      '/docs': '503 30',
      '/docs/a/b/c/d/e/f': '503 30',
      '/feed.xml': '503 30',
      '/x/y/feed.xml': '503 30',
      '/a/b/c/d/e': '503 30',
      '/?astro-cluster-probe=1': '503 30',
    };
    for (const node of site.nodes) {
      for (const headers of [GZIP, { Cookie: 'user=ada' }, { Host: OTHER_DOMAIN, Cookie: '_ga=1' }])
        expect(await answers(node, Object.keys(expected), headers)).toEqual(expected);
    }
    expect((await site.nodes[1]!.get('/nope')).headers).toMatchObject({
      'cache-control': 'no-store',
      'content-type': 'text/html; charset=utf-8',
      'x-content-type-options': 'nosniff',
    });
  },
);

test.concurrent.each([
  ['always', { '/about?a=1': '301 /about/?a=1', '/about/': '200 about', '//about': '503 30' }],
  ['never', { '/about/?a=1': '301 /about?a=1', '/about': '200 about', '/about/index.html': '200 about' }],
] as const)(
  'with trailingSlash %s, the other spelling is redirected with its query',
  async (trailingSlash, expected) => {
    const site = await scriptedSite({ files: FILES, routing: { ...DEFAULT_ROUTING, trailingSlash } });
    await site.origin.stop();
    expect(await answers(site.nodes[1]!, Object.keys(expected))).toEqual(expected);
  },
);

test.concurrent('a page of the release that no cache has is never called missing', async () => {
  const site = await scriptedSite({ files: FILES });
  await Promise.all([site.origin.stop(), site.nodes[0]!.store!.stop()]);
  expect(await answers(site.nodes[1]!, ['/about/', '/about', '/nope'])).toEqual({
    '/about/': '503 30',
    '/about': '503 30',
    '/nope': '404 our own 404',
  });
});

test.concurrent('a new release, and a rollback, show on every node long before the copies expire', async () => {
  const site = await scriptedSite({ files: FILES });
  const rendered = site.server.page(reply('one', { 'Cache-Control': 's-maxage=600' }));
  const urls = ['/about/', '/about?x', '/logo.png', rendered.path];
  for (const url of urls) await site.cache(url, { Host: OTHER_DOMAIN });

  for (const version of ['two', 'one']) {
    rendered.script = reply(version, { 'Cache-Control': 's-maxage=600' });
    await site.release({ files: { 'about/index.html': version, 'logo.png': version } });
    for (const { layout } of site.nodes) expect(existsSync(paths.releases(layout).released)).toBe(true);
    expect(await site.follow()).toMatch(/Warmed release/);
    for (const url of urls) {
      await eventually(async () => expect(await site.texts(url, { Host: OTHER_DOMAIN })).toEqual([version, version]));
      await site.cache(url, { Host: OTHER_DOMAIN });
    }
  }

  rendered.script = reply('back', { 'Cache-Control': 's-maxage=600' });
  await site.makeCurrent('release-2');
  await site.follow();
  expect(await site.texts(rendered.path, { Host: OTHER_DOMAIN })).toEqual(['back', 'back']);
  await site.cache(rendered.path, { Host: OTHER_DOMAIN });
});

test.concurrent("an outage after a release shows that release, whatever a node's own copies are", async () => {
  const site = await scriptedSite({ files: FILES });
  const asset = site.server.page(
    reply('script', { ...asFile(), 'Cache-Control': 'public, max-age=31536000, immutable' }),
  );
  for (const url of ['/about/', '/about', '/notes', asset.path]) await site.cache(url);
  await site.release({ files: { 'about/index.html': 'new', '404.html': 'new 404' } });
  await site.follow();
  await site.origin.stop();
  const expected = { '/about/': '200 new', '/about': '200 new', '/notes': '404 new 404', [asset.path]: '200 script' };
  for (const node of site.nodes)
    await eventually(async () => expect(await answers(node, Object.keys(expected))).toEqual(expected));
});

test.concurrent('a release is warmed whole on a busy node, whose nginx remembers that no release is new', async () => {
  const site = await scriptedSite({ files: FILES });
  const [node] = site.nodes;
  const popular = site.server.page(reply('hello', { 'Cache-Control': 's-maxage=600' }));
  for (const version of [2, 3, 4]) {
    rmSync(recentFolder(node!), { recursive: true, force: true });
    await site.cache('/about/');
    await site.release({ files: FILES });
    const about = site.server.page(reply('about', asFile(version)), '/about/');
    let isFollowing = true;
    const following = site.follow().finally(() => (isFollowing = false));
    while (isFollowing) await node!.get(popular.path);
    await following;
    expect(about.requests).not.toEqual([]);
  }
});

test.concurrent("a node that knows the origin to be silent still takes the store's newer copy", async () => {
  const site = await scriptedSite({}, 'tiered', Duration.seconds(1));
  const [first, second] = site.nodes;
  const [page, bait] = [1, 2].map(() => site.server.page(reply('old', asFile(1))));
  for (const { path } of [page, bait]) await second!.get(path);
  page.script = reply('new', asFile(2));
  await expiry(1);
  expect((await first!.get(page.path)).text).toBe('new');

  for (const each of [page, bait, site.server.page(staySilent, '/.astro-cluster/alive')]) each.script = staySilent;
  await second!.get(bait.path);
  await eventually(() => expect(existsSync(`${paths.notesFolder(second!.layout)}/blog/away`)).toBe(true));
  expect((await second!.get(page.path)).text).toBe('new');
});

test.concurrent('media that a release has not changed are not fetched again', async () => {
  const site = await scriptedSite({ files: FILES }, 'tiered', Duration.seconds(1));
  await expiry(1);
  await site.release({ files: FILES });
  const logo = site.server.page(reply('logo', { ...asFile(), ETag: '"logo"' }), '/logo.png');
  await site.follow();
  expect(logo.requests.map(({ headers }) => headers['if-none-match'])).toEqual(['"logo"']);

  // Once the earlier release's copies have expired, hits take the short way again.
  const recent = recentFolder(site.nodes[0]!);
  for (const name of readdirSync(recent)) utimesSync(`${recent}/${name}`, 0, 0);
  await site.follow();
  expect(existsSync(recent)).toBe(false);
});

test.concurrent('a release is not called warmed while the origin fails, and is warmed again in time', async () => {
  const site = await scriptedSite({ files: FILES });
  await site.release({ files: FILES });
  const page = site.server.page(reply('oops', {}, 503), '/about/');
  expect(await site.follow()).toMatch(/Stopped warming blog/);
  page.script = reply('new', asFile(2));
  expect(await site.follow()).toMatch(/^<5>Warmed release release-2 of blog: 7 files\n$/);
  expect(await site.follow()).toBe('');
  utimesSync(`${paths.releases(site.nodes[0]!.layout).warmed}/blog`, 0, 0);
  expect(await site.follow()).toMatch(/Warmed release/);
});
