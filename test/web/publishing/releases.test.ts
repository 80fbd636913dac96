import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync, truncateSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { followReleases } from '../../../cli/preview/follow';
import { DEFAULT_ROUTING } from '../../../builder/release/routes';
import { paths } from '../../../constructs/web/config/layout';
import { asFile, hangUp, reply, ScriptedOrigin, staySilent } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { DOMAIN, expiry, GZIP, WebNode } from '../../support/web-node';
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
const filesOf = (node: WebNode) => `${paths.releases(node.layout).origins}/preview/files`;
const LONG_TEXT = 'The quick brown fox. '.repeat(500);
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
      '/old/?x': '301 /about/?x',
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
      '/a/b/c/x/e': '404 our own 404',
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
  ['always', { '/about?a=1': '301 /about/?a=1', '/about/': '200 about', '//about': '301 /about/' }],
  ['never', { '/about/?a=1': '301 /about?a=1', '/about': '200 about', '/about/index.html': '200 about' }],
] as const)(
  'with trailingSlash %s, the other spelling is redirected with its query',
  async (trailingSlash, expected) => {
    const site = await scriptedSite({ files: FILES, routing: { ...DEFAULT_ROUTING, trailingSlash } });
    await site.origin.stop();
    expect(await answers(site.nodes[1]!, Object.keys(expected))).toEqual(expected);
  },
);

test.concurrent(
  'a file is served under any query without the origin, compressed once, and takes no room in a cache',
  async () => {
    const files = {
      'a.js': LONG_TEXT,
      'large.css': LONG_TEXT.repeat(40),
      'empty.txt': '',
      '_astro/b.1234.png': 'image',
    };
    const site = await scriptedSite({ files });
    const asked = site.server.page(staySilent, '/a.js');
    for (const node of site.nodes) {
      for (const [name, text] of Object.entries(files)) {
        for (const [accepted, coding] of [['gzip, br', 'br'], ['br;q=0, gzip', 'gzip'], ['identity']]) {
          await eventually(async () => {
            const got = await node.get(`/${name}?v=${accepted}`.replaceAll(' ', ''), {
              'Accept-Encoding': accepted,
              Cookie: 'a=b',
            });
            const expected = text.length > 100 ? coding : undefined;
            expect([name, got.source, got.text === text, got.headers['content-encoding']]).toEqual([
              name,
              'HIT front',
              true,
              expected,
            ]);
          });
        }
      }
      const { etag, 'last-modified': modified } = (await node.get('/large.css')).headers;
      expect(await node.get('/large.css', { Range: 'bytes=4-8', 'If-Range': etag, ...GZIP })).toMatchObject({
        status: 206,
        text: 'quick',
      });
      for (const condition of [{ 'If-None-Match': `W/${etag}` }, { 'If-Modified-Since': modified }])
        expect((await node.get('/large.css', { ...condition, ...GZIP })).status).toBe(304);
      expect((await node.get('/_astro/b.1234.png')).headers['cache-control']).toBe(
        'public, max-age=31536000, immutable',
      );
      for (const folder of [node.layout.localCache, node.layout.sharedCache]) expect(readdirSync(folder)).toEqual([]);
    }
    expect(asked.requests).toEqual([]);
  },
);

test.concurrent('nothing else is taken for a file by its headers, and an interim response does no harm', async () => {
  const site = await scriptedSite({ files: FILES });
  const page = site.server.page((request, response) =>
    reply(request.headers.cookie ?? 'nobody', asFile())(request, response),
  );
  for (const Cookie of ['bucket=a', '', 'bucket=b']) {
    const answer = await site.nodes[0]!.get(`${page.path}?hints`, Cookie ? { Cookie } : {});
    expect([answer.status, answer.text, answer.source]).toEqual([200, Cookie || 'nobody', 'BYPASS origin']);
  }
});

test.concurrent('a release that has no manifest is cached by the look of its headers', async () => {
  const site = await scriptedSite({ files: FILES, lacksManifest: true });
  await site.cache('/about/', { Cookie: 'a=b' });
  await site.origin.stop();
  expect(await answers(site.nodes[1]!, ['/about/', '/nope'])).toEqual({ '/about/': '200 about', '/nope': '503 30' });
});

test.concurrent('a file that a node has lost is never called missing, and is copied again', async () => {
  const site = await scriptedSite({ files: FILES });
  const node = site.nodes[1]!;
  rmSync(filesOf(node), { recursive: true });
  expect((await node.get('/notes?a')).source).toBe('MISS origin');
  await site.origin.stop();
  expect(await answers(node, ['/about/', '/notes?b', '/nope'])).toEqual({
    '/about/': '503 30',
    '/notes?b': '200 notes',
    '/nope': '404 our own 404',
  });
  expect(await followReleases(node)).toMatch(/Copied release release-1 of preview: 8 files/);
  expect((await node.get('/about/')).text).toBe('about');
});

test.concurrent(
  'a new node, and one that has missed a release, get it from another while the origin is down',
  async () => {
    const site = await scriptedSite({ files: FILES });
    const [first, second] = site.nodes;
    await expiry(1);
    await second!.front!.stop();
    await site.release({ files: { ...FILES, 'about/index.html': 'new' } });
    await followReleases(first!);
    await site.origin.stop();
    for (const isNew of [false, true]) {
      await second!.front!.stop();
      if (isNew) rmSync(paths.releases(second!.layout).origins, { recursive: true });
      await second!.startFront();
      expect(await followReleases(second!)).toMatch(/Following release release-2.*\n.*Copied release release-2/);
      expect(await answers(second!, ['/about/', '/nope'])).toEqual({
        '/about/': '200 new',
        '/nope': '404 our own 404',
      });
    }
    expect(await followReleases(first!)).toBe('');
  },
);

test.concurrent('a new release, and a rollback, show on every node long before the copies expire', async () => {
  const site = await scriptedSite({ files: FILES });
  const rendered = site.server.page(reply('one', { 'Cache-Control': 's-maxage=600' }));
  const urls = ['/about/', '/about?x', '/logo.png', rendered.path];
  for (const url of urls) await site.cache(url, { Host: OTHER_DOMAIN });

  for (const version of ['two', 'one']) {
    rendered.script = reply(version, { 'Cache-Control': 's-maxage=600' });
    await site.release({ files: { 'about/index.html': version, 'logo.png': version } });
    for (const { layout } of site.nodes) expect(existsSync(paths.releases(layout).released)).toBe(true);
    // Before the nodes have copied anything.
    for (const url of urls) expect(await site.texts(url, { Host: OTHER_DOMAIN })).toEqual([version, version]);
    expect(await site.follow()).toMatch(/Copied release/);
    for (const url of urls) {
      expect(await site.texts(url, { Host: OTHER_DOMAIN })).toEqual([version, version]);
      await site.cache(url, { Host: OTHER_DOMAIN });
    }
  }

  rendered.script = reply('back', { 'Cache-Control': 's-maxage=600' });
  await site.makeCurrent('release-2');
  await site.follow();
  expect(await site.texts(rendered.path, { Host: OTHER_DOMAIN })).toEqual(['back', 'back']);
  await site.cache(rendered.path, { Host: OTHER_DOMAIN });
});

test.concurrent('an outage after a release shows that release, and the hashed files of the one before', async () => {
  const site = await scriptedSite({ files: { ...FILES, '_astro/old.1.js': 'script' }, onDemand: onDemand('/[id]') });
  const rendered = site.server.page(reply('old', { 'Cache-Control': 's-maxage=600' }));
  await site.cache(rendered.path);
  await site.release({ files: { 'about/index.html': 'new', '404.html': 'new 404' } });
  await site.follow();
  await site.origin.stop();
  const expected = {
    '/about/': '200 new',
    '/about': '200 new',
    '/notes': '404 new 404',
    [rendered.path]: '404 new 404',
    '/_astro/old.1.js': '200 script',
  };
  for (const node of site.nodes) expect(await answers(node, Object.keys(expected))).toEqual(expected);
  expect((await site.nodes[0]!.getPrivately(DOMAIN, '/about/?astro-cluster-probe=1')).status).toBe(503);
});

test.concurrent("a node that knows the origin to be silent still takes the store's newer copy", async () => {
  const site = await scriptedSite();
  const [first, second] = site.nodes;
  const [page, bait] = [1, 2].map(() => site.server.page(reply('old', { 'Cache-Control': 's-maxage=1' })));
  for (const { path } of [page, bait]) await second!.get(path);
  page.script = reply('new', { 'Cache-Control': 's-maxage=1' });
  await expiry(1);
  expect((await first!.get(page.path)).text).toBe('new');

  for (const each of [page, bait, site.server.page(staySilent, '/.astro-cluster/alive')]) each.script = staySilent;
  await second!.get(bait.path);
  expect((await second!.status()).origins).toEqual({ blog: 'away' });
  expect((await second!.get(page.path)).text).toBe('new');
});

test.concurrent(
  'files that a release has not changed are not copied again, and those that it has dropped go',
  async () => {
    const site = await scriptedSite({ files: FILES });
    const [node] = site.nodes;
    const inodes = () => readdirSync(filesOf(node!)).map((name) => statSync(`${filesOf(node!)}/${name}`).ino + name);
    const before = inodes();
    await site.release({ files: { ...FILES, 'notes.html': 'changed' } });
    await site.follow();
    expect([inodes().length, inodes().filter((each) => !before.includes(each)).length]).toEqual([before.length, 1]);
    expect(await site.follow()).toBe('');
  },
);

test.concurrent(
  'a file that is not what the manifest says is not taken, and until it comes the one before stands in',
  async () => {
    const site = await scriptedSite({ files: FILES });
    const id = await site.release({ files: { ...FILES, 'notes.html': 'changed' } });
    truncateSync(`${site.origin.folder}/releases/${id}/dist/client/notes.html`, 3);
    const said = await site.follow();
    expect([/lacks 1 files/.test(said), /Copied/.test(said)]).toEqual([true, false]);
    await site.origin.stop();
    expect(await site.nodes[0]!.get('/notes')).toMatchObject({ text: 'notes', source: 'STALE front' });
  },
);

const canMount = spawnSync('unshare', ['--mount', 'mount', '-t', 'tmpfs', 'none', tmpdir()]).status === 0;
(canMount ? test.concurrent : test.skip)(
  'a release is not called copied onto a full disk, and is served all the same',
  async () => {
    const site = await scriptedSite({ files: FILES });
    const [node] = site.nodes;
    const folder = paths.releases(node!.layout).origins;
    execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=1m,mode=777', 'none', folder]);
    try {
      await site.release({ files: { 'about/index.html': 'new' } });
      const said = await followReleases(node!);
      expect([/No room for release release-2/.test(said), /Copied/.test(said)]).toEqual([true, false]);
      await site.cache('/about/?a', { Cookie: 'a=b' }, [node!]);
      expect((await node!.get('/about/')).text).toBe('new');
    } finally {
      execFileSync('umount', ['--lazy', folder]);
    }
  },
);

test.concurrent(
  'a page that a new release renders on demand gets its query before the node has the manifest',
  async () => {
    const site = await scriptedSite({ files: FILES });
    await site.release({ onDemand: onDemand('/about') });
    site.server.page((request, response) => reply(request.url!)(request, response), '/about/');
    expect(await site.texts('/about/?q=cats')).toEqual(['/about/?q=cats', '/about/?q=cats']);
  },
);

test.concurrent(
  "a file's own headers are sent with it, whether it comes from the node or from the origin",
  async () => {
    const policy = `script-src 'self' "$uri"\t[x]`;
    const site = await scriptedSite({ files: FILES, headers: { 'notes.html': { 'Content-Security-Policy': policy } } });
    rmSync(filesOf(site.nodes[1]!), { recursive: true });
    for (const [node, source] of [
      [site.nodes[0]!, 'HIT front'],
      [site.nodes[1]!, 'MISS origin'],
    ] as const) {
      expect(await node.get('/notes')).toMatchObject({ source, headers: { 'content-security-policy': policy } });
      expect((await node.get('/about/')).headers['content-security-policy']).toBeUndefined();
    }
  },
);

test.concurrent(
  'a read whose connection the origin closes at once is sent a second time, and a post is not',
  async () => {
    const origin = await new ScriptedOrigin().start();
    const releases = { origins: { app: origin.endpoint }, isCopied: false, domain: DOMAIN };
    const node = new WebNode({
      sites: [
        { name: 'blog', options: { domains: [DOMAIN] }, endpoints: [{ ...origin.endpoint, link: 'app' }], releases },
      ],
    }).speakPlainlyTo('app');
    try {
      await node.start();
      const closing = () => {
        const page = origin.page((...args) => (page.requests.length > 1 ? reply('second') : hangUp)(...args));
        return page.path;
      };
      // On a machine that stalls, the close may not come at once.
      await eventually(async () => expect((await node.get(closing())).text).toBe('second'));
      expect((await node.get(closing(), {}, { method: 'POST' })).status).toBe(503);
    } finally {
      await Promise.all([origin.stop(), node.remove()]);
    }
  },
);
