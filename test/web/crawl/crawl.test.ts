// The crawler in the real nginx. Its first walk begins by itself, a few seconds after a node has started.
import { randomUUID } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { crawlStatuses, describeCrawl } from '../../../cli/status/crawls';
import { findingOf, type Order } from '../../../cli/warm/order';
import { Duration } from '../../../constructs/core/duration';
import { paths } from '../../../constructs/web/config/layout';
import type { SiteOptions } from '../../../constructs/web/settings/props';
import { sitemapOf } from '../../cli/fixtures/local-cluster';
import { visit } from '../../support/http';
import { asFile, hangUp, held, reply, type Script, ScriptedOrigin, staySilent } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { cacheFile, DOMAIN, expiry, WebNode } from '../../support/web-node';
import { OTHER_DOMAIN, scriptedSite } from '../publishing/scripted-site';

const linksTo = (...paths: string[]) => paths.map((path) => `<a href="${path}">`).join('');
const READS_NOTHING = { 'X-Read': '[]' };
const cleanups: (() => unknown)[] = [];
afterAll(() => Promise.all(cleanups.map((cleanup) => cleanup())));

/** A node before an ExternalOrigin with these pages. Unless `byItself`, it crawls only when it is asked. */
async function siteWith(
  scripts: Record<string, Script | string>,
  options: Partial<SiteOptions> = {},
  byItself = false,
) {
  const origin = await new ScriptedOrigin().start();
  const pages = Object.fromEntries(
    Object.entries(scripts).map(([path, it]) => [path, origin.page(typeof it === 'string' ? reply(it) : it, path)]),
  );
  const sites = [
    { name: 'blog', options: { domains: [DOMAIN], crawl: true, ...options }, endpoints: [origin.endpoint] },
  ];
  const node = new WebNode({ sites, settings: {} });
  cleanups.push(() => Promise.all([origin.stop(), node.remove()]));
  if (!byItself) node.crawlOnlyWhenAsked();
  await node.start();
  const asked = () => Object.keys(pages).filter((path) => pages[path].requests.length > 0);
  const statuses = async (list: string[], headers = {}) =>
    Promise.all(list.map(async (path) => (await node.get(path, headers)).status));
  return { origin, node, pages, asked, statuses };
}

async function crawl(node: WebNode, more: Partial<Order> = {}) {
  const order = { site: 'blog', pages: [], sitemaps: [], isWhole: true, rate: 10_000, maxAge: 0, ...more };
  const { privateSocket: socketPath } = node.rendered.front;
  const { text } = await visit({ socketPath, path: '/crawl', method: 'POST', body: JSON.stringify(order) });
  return text.trimEnd().split('\n').map(findingOf);
}

/** The statuses that these paths would have. */
function inAnOutage(node: WebNode, ...list: string[]) {
  const [socketPath, headers] = [node.rendered.front.privateSocket, { Host: DOMAIN, 'X-Astro-Crawl': 'outage' }];
  return Promise.all(list.map(async (path) => (await visit({ socketPath, path, headers })).status));
}

const crawled = (node: WebNode) =>
  eventually(async () => expect((await node.status()).crawls.blog).toMatchObject({ isCurrent: true }));

test.concurrent('by itself it keeps what a search engine would find, for an outage alone', async () => {
  const never = {
    '/private': { 'Cache-Control': 'private, max-age=60' },
    '/no-store': { 'Cache-Control': 'no-store' },
  };
  const unkept = [...Object.keys(never), '/cookie', '/new-room', '/broken', '/inner'];
  const unasked = [
    '/nofollow',
    '/behind-meta',
    '/behind-header',
    '/secret',
    '/listed-secret',
    '/own/page',
    '/shut/page',
    '/other',
  ];
  const { origin, node, pages, asked, statuses } = await siteWith(
    {
      ...Object.fromEntries(unasked.map((path) => [path, 'unasked'])),
      ...Object.fromEntries(Object.entries(never).map(([path, headers]) => [path, reply('mine', headers)])),
      '/robots.txt': reply(`User-agent: *\nDisallow: /*secret\nSitemap: https://${DOMAIN}/map.gz`, {
        'Content-Type': 'text/plain',
      }),
      '/map.gz': reply(gzipSync(sitemapOf(['/listed', '/listed-secret'])), { 'Content-Type': 'application/gzip' }),
      '/': `<link rel=stylesheet href=a.css><a rel=nofollow href=/nofollow>${linksTo(...unkept, 'meta', '/header', '/secret', '/own/page', '/shut/page', '//example.org/other', '/moved', '/each-time?utm_source=a')}`,
      '/a.css': reply('p { background: url(b.png) }', { 'Content-Type': 'text/css' }),
      '/b.png': reply('picture', { ...asFile(), 'Content-Type': 'image/png' }),
      '/meta': `<meta name=robots content=nofollow>${linksTo('/behind-meta')}`,
      '/header': reply(linksTo('/behind-header'), { 'X-Robots-Tag': 'nofollow' }),
      '/listed': 'listed',
      '/each-time': reply('each', { 'Cache-Control': 'public, max-age=0, must-revalidate' }),
      '/cookie': reply(linksTo('/behind-cookie'), { 'Set-Cookie': 'a=1' }),
      '/behind-cookie': 'public',
      '/moved': reply('', { Location: '/target' }, 302),
      '/target': 'target',
      '/new-room': (...args) => reply('', { Location: `/room/${randomUUID()}` }, 302)(...args),
      '/broken': reply('', {}, 500),
      '/inner': (request, response) =>
        reply('for staff', {}, request.headers['x-forwarded-for'] === '192.0.2.1' ? 403 : 200)(request, response),
      '/unlinked': 'a visitor has asked for this',
    },
    {
      routes: {
        '/own/': { crawl: false },
        '/shut/': {
          nginxDirectives: [
            ['allow', '127.0.0.0/8'],
            ['deny', 'all'],
          ],
        },
      },
    },
    true,
  );
  await node.get('/unlinked');
  await crawled(node);
  expect(asked().filter((path) => unasked.includes(path))).toEqual([]);
  expect(pages['/unlinked'].requests).toHaveLength(1);
  const [status] = crawlStatuses([['web-1', (await node.status()).crawls]]);
  expect(describeCrawl(status)).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/^8 pages would survive an outage/),
      `1 would not, http://${DOMAIN}/cookie: it sets a cookie`,
      `1 would not, http://${DOMAIN}/new-room: its redirect differs each time`,
      `1 would not, http://${DOMAIN}/broken: it answers 500`,
      expect.stringMatching(/^2 would not, such as .*secret: robots.txt disallows it$/),
    ]),
  );

  pages['/listed'].script = reply('newer');
  for (const headers of [{}, { Cookie: '_ga=1' }, { Cookie: 'session=1' }]) {
    expect(await node.get('/listed', headers)).toMatchObject({ text: 'newer', source: 'BYPASS origin' });
  }
  await origin.stop();
  expect(pages['/listed'].requests).toHaveLength(4);
  expect(await node.get('/listed', { Cookie: '_ga=1' })).toMatchObject({ text: 'listed', source: 'STALE front' });
  const kept = ['/', '/a.css', '/b.png', '/meta', '/each-time?utm_source=b', '/behind-cookie', '/target'];
  expect(await statuses([...kept, '/moved'])).toEqual([...kept.map(() => 200), 302]);
  expect(new Set(await statuses([...unkept, '/unlinked']))).toEqual(new Set([503]));
  for (const headers of [{ Cookie: 'session=1' }, { Authorization: 'Basic YTpi' }]) {
    expect(await statuses(['/', '/b.png'], headers)).toEqual([503, 200]);
  }
  expect(node.faults()).toEqual([]);
});

test.concurrent('a crawl is made again after an hour, and not for a reload', async () => {
  const { node, pages } = await siteWith({ '/': reply('', { 'Set-Cookie': 'a=1' }) }, {}, true);
  await crawled(node);
  await node.reload();
  await expiry(2);
  expect(pages['/'].requests).toHaveLength(1);

  await node.front!.stop();
  const report = `${paths.releases(node.layout).crawls}/blog`;
  writeFileSync(
    report,
    readFileSync(report, 'utf8').replace(/(?<="began":)\d+/, (time) => `${Number(time) - 3600}`),
  );
  await node.startFront();
  await eventually(() => expect(pages['/'].requests).toHaveLength(2));
});

test.concurrent('a page that has gone, become private or lost its links does not come back in an outage', async () => {
  const all = ['/seen-gone', '/seen-private', '/gone', '/private', '/unlinked', '/disallowed', '/stays', '/campaign'];
  const { origin, node, pages, statuses } = await siteWith({
    ...Object.fromEntries(all.map((path) => [path, 'public'])),
    '/': linksTo(...all),
  });
  await crawl(node);
  pages['/seen-gone'].script = pages['/gone'].script = reply('', {}, 404);
  pages['/seen-private'].script = pages['/private'].script = reply('mine', { 'Cache-Control': 'private' });
  await statuses(['/seen-gone', '/seen-private'], { Cookie: '_ga=1' });
  // What a visitor with a login is told says nothing of the others' page.
  pages['/stays'].script = reply('yours', { 'Cache-Control': 'private' });
  await statuses(['/stays'], { Cookie: 'session=1' });
  // Nor does what is said to a campaign's visitor.
  pages['/campaign'].script = (request, response) =>
    reply('public', request.url!.includes('?') ? { 'Set-Cookie': 'source=mail' } : {})(request, response);
  await statuses(['/campaign?utm_source=mail']);
  await eventually(() => expect(pages['/campaign'].requests).toHaveLength(3));
  await eventually(async () => expect(await inAnOutage(node, '/seen-gone', '/seen-private')).toEqual([503, 503]));
  expect(await inAnOutage(node, '/gone', '/stays', '/campaign')).toEqual([200, 200, 200]);

  origin.page(reply('public'), '/warmed');
  await crawl(node, { isWhole: false, pages: ['/warmed'] });
  expect(await inAnOutage(node, '/warmed')).toEqual([200]);
  pages['/stays'].script = reply('public');
  pages['/'].script = reply(linksTo(...all.filter((path) => path !== '/unlinked')));
  origin.page(reply('User-agent: *\nDisallow: /disallowed'), '/robots.txt');
  await crawl(node);
  await origin.stop();
  expect(await statuses(['/warmed', ...all])).toEqual([503, 503, 503, 503, 503, 503, 503, 200, 200]);
});

test.concurrent('a crawl in an outage loses no copy, and status counts only those that are there', async () => {
  const { origin, node, pages, statuses } = await siteWith({ '/': linksTo('/a'), '/a': linksTo('/b'), '/b': 'b' });
  await crawl(node);
  pages['/a'].script = reply('', {}, 500);
  await crawl(node);
  await origin.stop();
  expect((await crawl(node)).at(-1)).toMatchObject({ reason: 'the origin does not answer' });
  expect(await statuses(['/', '/a', '/b'])).toEqual([200, 200, 200]);
  rmSync(cacheFile(node.layout.localCache, '/b'));
  expect((await node.status()).crawls.blog).toMatchObject({ pages: 2, reasons: { evicted: { pages: 1 } } });
});

test.concurrent('a slow page is waited for while the origin is well, and not while it is silent', async () => {
  const { origin, node, pages } = await siteWith({ '/': 'old' }, { refreshTimeout: Duration.seconds(1) });
  await crawl(node);
  const slow = held(reply('new'));
  pages['/'].script = slow.script;
  const check = origin.page(reply(''), '/.astro-cluster/alive');
  const response = node.get('/');
  await eventually(() => expect(check.requests).not.toEqual([]));
  slow.release();
  expect((await response).text).toBe('new');

  pages['/'].script = check.script = staySilent;
  expect((await node.get('/')).text).toBe('old');
  // It may only be slow, so those who have no copy still wait for it.
  origin.page(reply('rendered'), '/other');
  expect((await node.get('/other')).text).toBe('rendered');
});

test.concurrent('the walk gets past redirects that are not kept, and past broken pages', async () => {
  const broken = [1, 2, 3, 4, 5, 6].map((number) => `/broken-${number}`);
  const good = Array.from({ length: 9 }, (_, number) => `/good-${number}`);
  const { node } = await siteWith({
    ...Object.fromEntries([...broken.map((path) => [path, hangUp]), ...good.map((path) => [path, 'good'])]),
    '/': reply('', { Location: '/en/', 'Set-Cookie': 'language=en' }, 302),
    '/en/': linksTo(...broken, ...good, '/moved', '/by-browser'),
    '/moved': reply('', { Location: '/en/' }, 302),
    '/by-browser': reply('', { Vary: 'User-Agent' }),
    '/sitemap.xml': reply('', { Location: '/map.xml' }, 301),
    '/map.xml': reply(sitemapOf(['/listed']), { 'Content-Type': 'application/xml' }),
    '/listed': 'listed',
  });
  const findings = await crawl(node);
  expect(findings.at(-1)).toMatchObject({ outcome: 'done', reason: '' });
  expect(findings).toContainEqual(expect.objectContaining({ outcome: 'unkept', reason: 'varies' }));
  expect(await inAnOutage(node, '/', '/good-8', '/listed', '/moved')).toEqual([503, 200, 200, 302]);

  await node.purge({ prefixes: ['blog * /'] });
  await eventually(async () => expect(await inAnOutage(node, '/moved', '/listed')).toEqual([302, 200]));
});

test.concurrent('what a command names is fetched under a wildcard name, and although robots.txt fails', async () => {
  const { node, asked } = await siteWith(
    { '/robots.txt': reply('', {}, 500), '/a': '<img src=/b.png>', '/b.png': reply('', asFile()) },
    { domains: ['*.example.net'] },
  );
  await crawl(node, { isWhole: false, pages: [`http://${DOMAIN}/a`] });
  expect(asked()).toEqual(['/robots.txt', '/a', '/b.png']);
  expect(await inAnOutage(node, '/a', '/b.png')).toEqual([200, 200]);
});

test.concurrent("a copy for outages does not lift a visitor's limit on misses", async () => {
  const { node, statuses } = await siteWith({ '/': 'home' }, { missesPerSecond: 1, missBurst: 2 });
  await crawl(node);
  expect(await statuses(Array.from({ length: 30 }, () => '/'))).toContain(429);
});

test.concurrent('a site with no end of links is capped, and its plain pages come first', async () => {
  const calendar: Script = (...args) => reply(linksTo(...[1, 2, 3].map(() => `?day=${randomUUID()}`)))(...args);
  const endless: Script = (_, response) => response.writeHead(200, { 'Content-Length': 2 ** 30 }).write('start');
  const { node, pages } = await siteWith({
    '/': linksTo('/days', '/large', '/a'),
    '/days': calendar,
    '/large': endless,
    '/a': linksTo('/b'),
    '/b': 'b',
  });
  const findings = await crawl(node);
  expect(findings.slice(0, 5).map(({ url, reason }) => `${new URL(url).pathname} ${reason}`)).toEqual([
    '/ spare crawl',
    '/days spare crawl',
    '/large too large',
    '/a spare crawl',
    '/b spare crawl',
  ]);
  expect(pages['/days'].requests).toHaveLength(201);
  expect(findings.slice(-2)).toMatchObject([{ reason: 'limit' }, { outcome: 'done' }]);
});

test.concurrent('only the node itself can ask for a copy for outages', async () => {
  const { origin, node, statuses } = await siteWith({ '/': 'home' });
  await node.get('/', { 'X-Astro-Crawl': 'keep 0 ' });
  await origin.stop();
  expect(await statuses(['/'])).toEqual([503]);
});

test.concurrent('each release is crawled once for all nodes, and an invalidated page anew', async () => {
  const contents = {
    files: { 'index.html': linksTo('/plain', '/cart', '/greeting', '/address') },
    onDemand: [{ pattern: '/[page]', regex: '' }],
  };
  const site = await scriptedSite({}, 'tiered', undefined, { crawl: true });
  const plain = site.server.page(reply('first', READS_NOTHING), '/plain');
  for (const [path, name] of Object.entries({
    cart: 'cookie:sid',
    greeting: 'accept-language',
    address: 'x-real-ip',
  })) {
    site.server.page(reply(path, { 'X-Read': JSON.stringify([name]) }), `/${path}`);
  }
  const release = async () => {
    const id = await site.release(contents);
    await site.follow();
    for (const node of site.nodes) {
      await eventually(() => expect(readFileSync(`${paths.releases(node.layout).crawls}/blog`, 'utf8')).toContain(id));
    }
  };
  await release();
  expect(plain.requests.map(({ headers }) => headers.host).sort()).toEqual([DOMAIN, OTHER_DOMAIN]);
  expect((await site.nodes[1].status()).crawls.blog).toMatchObject({
    pages: 4,
    reasons: { varies: { pages: 2 }, 'never address': { pages: 2 } },
  });
  plain.script = reply('second', READS_NOTHING);
  await release();

  // What is invalidated is crawled anew.
  plain.script = reply('third', READS_NOTHING);
  expect(await site.invalidate({ path: '/plain' })).toBe('done');
  for (const node of site.nodes) {
    const { privateSocket: socketPath } = node.rendered.front;
    const asInAnOutage = { socketPath, path: '/plain', headers: { Host: DOMAIN, 'X-Astro-Crawl': 'outage' } };
    await eventually(async () => expect((await visit(asInAnOutage)).text).toBe('third'));
  }
  await site.origin.stop();
  expect(await site.texts('/plain', { Cookie: 'session=1' })).toEqual(['third', 'third']);
  const statusOf = async (path: string, headers = {}) => (await site.nodes[1].get(path, headers)).status;
  expect(await statusOf('/cart', { Cookie: 'other=1' })).toBe(200);
  expect(await statusOf('/cart', { Cookie: 'sid=1' })).toBe(503);
  expect(await statusOf('/greeting', { 'Accept-Language': 'de' })).toBe(503);
  expect(await statusOf('/address')).toBe(503);
});
