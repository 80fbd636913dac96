// warm, purge, maintenance and explain against the real nginx. The tests run side by side, since most of them wait.
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { chooseSites, locate } from '../../cli/stack/sites';
import { explain } from '../../cli/explain/explanation';
import { runBegin, runEnd } from '../../cli/maintenance';
import { runPurge } from '../../cli/purge';
import { runWarm } from '../../cli/warm';
import { Duration } from '../../constructs';
import { paths } from '../../constructs/web/config/layout';
import { asFile, reply } from '../support/scripted-origin';
import { DOMAIN, expiry, GZIP } from '../support/web-node';
import { ALIAS, BASE, SHOP, silenceProgress, sitemapOf, withCluster } from './fixtures/local-cluster';
import { DEAD_HOST } from './fixtures/local-target';

const rate = 1000;
const typed = (type: string) => ({ ...asFile(), 'Content-Type': type });
const xml = (text: string | Buffer) => reply(text, typed('application/xml'));
const lasting = (seconds: number, more = {}) => ({ 'Cache-Control': `s-maxage=${seconds}`, ...more });

silenceProgress();

test.concurrent(
  'warm follows robots.txt, an index, gzip and redirects, with the assets, under each name and for no other site',
  withCluster(
    async ({ origin, node, target }) => {
      origin.page(
        reply(`Sitemap: ${BASE}/index.xml\r\nSitemap: http://other.example.net/x.xml`, typed('text/plain')),
        '/robots.txt',
      );
      origin.page(
        xml(sitemapOf(['/part.xml.gz', '/index.xml', 'http://other.example.net/y.xml'], 'sitemapindex')),
        '/index.xml',
      );
      origin.page(xml(gzipSync(sitemapOf(['/moved', '/private', 'http://other.example.net/z']))), '/part.xml.gz');
      origin.page(reply('', { Location: '/page' }, 301), '/moved');
      origin.page(reply('mine', { 'Set-Cookie': 'a=1' }), '/private');
      const html = '<link rel=stylesheet href=/a.css><script src="//other.example.net/t.js"></script><a href=/logout>';
      const needed = [
        origin.page(reply(html, asFile()), '/page'),
        origin.page(reply('p { background: url(b.png) }', typed('text/css')), '/a.css'),
        origin.page(reply('picture', typed('image/png')), '/b.png'),
      ];
      const unwanted = ['/logout', '/t.js', '/x.xml', '/y.xml', '/z'].map((path) => origin.page(reply(''), path));

      const { exitCode, report } = await runWarm(target, { rate });
      expect({ exitCode, report }).toMatchObject({ exitCode: 0, report: [{ cached: 14, skipped: 3, failed: [] }] });
      expect((report as any)[0].uncacheable).toContainEqual({ url: `${BASE}/private`, reason: 'never set-cookie' });
      expect(unwanted.flatMap(({ requests }) => requests)).toEqual([]);
      for (const { path, requests } of needed) {
        for (const headers of [{}, GZIP, { Host: ALIAS }])
          expect((await node.get(path, headers)).source).toBe('HIT front');
        expect(requests).toHaveLength(2);
      }
    },
    { blog: [DOMAIN, ALIAS] },
  ),
);

test.concurrent(
  'warm takes a list and a build, keeps to its rate, and reports what fails',
  withCluster(async (cluster) => {
    const { origin, node, target } = cluster;
    const times: number[] = [];
    const pages = [1, 2, 3].map(() =>
      origin.page((request, response) => {
        times.push(performance.now());
        reply('page', asFile())(request, response);
      }),
    );
    const urls = `${node.folder}/list.txt`;
    writeFileSync(urls, pages.map(({ path }) => `${path}\n`).join(''));
    const started = performance.now();
    expect(await runWarm(target, { rate: 2, urls })).toMatchObject({ exitCode: 0, report: [{ cached: 3 }] });
    expect(times[2]! - started).toBeGreaterThanOrEqual(990);

    const build = `${node.folder}/dist`;
    for (const name of ['gone', 'broken']) {
      mkdirSync(`${build}/${name}`, { recursive: true });
      writeFileSync(`${build}/${name}/index.html`, '');
    }
    origin.page(reply('', {}, 500), '/broken/');
    expect(await runWarm(target, { rate, build })).toMatchObject({
      exitCode: 2,
      report: [
        {
          missing: ['/gone/', '/broken', '/gone'].map((path) => ({ url: BASE + path })),
          failed: [{ url: `${BASE}/broken/`, reason: 'status 500' }],
        },
      ],
    });
    expect(await runWarm(cluster.seenAs(DEAD_HOST, 'here'), { rate, urls })).toMatchObject({
      exitCode: 1,
      report: [{ cached: 3, errors: [{ host: DEAD_HOST, error: 'cannot reach it' }] }],
    });
    await expect(runWarm(target, { rate, pages: ['http://other.example.net/'] })).rejects.toThrow(
      'no site here serves',
    );
    await expect(runWarm(target, { rate, sitemap: 'http://other.example.net/s.xml' })).rejects.toThrow('no site here');
  }),
);

const PURGES = [
  { url: `https://${DOMAIN}/a/(1)?q=[x]&utm_source=y`, options: {}, gone: ['blog /a/(1)?q=[x]'] },
  { url: '/a/', options: { site: 'blog' }, gone: ['blog /a/', 'alias /a/'] },
  { url: `${BASE}/a/`, options: { prefix: true }, gone: ['blog /a/', 'blog /a/(1)?q=[x]'] },
  { url: undefined, options: { site: 'shop' }, gone: ['shop /a/', 'shop /a/(1)?q=[x]', 'shop /ab'] },
];

for (const [index, { url, options, gone }] of PURGES.entries()) {
  const mode = (['tiered', 'tiered', 'shared', 'tiered'] as const)[index]!;
  test.concurrent(
    `purge ${url ?? ''} ${JSON.stringify(options)} drops every variant in the ${mode} mode, and nothing else`,
    withCluster(
      async ({ origin, node, target }) => {
        let version = 'old';
        for (const path of ['/a/', '/a/(1)', '/ab']) {
          const headers = lasting(600, path === '/a/' ? { Vary: 'Accept-Language' } : {});
          origin.page((request, response) => reply(version.repeat(500), headers)(request, response), path);
        }
        const versions = async () => {
          const found: Record<string, string> = {};
          for (const [name, Host] of Object.entries({ blog: DOMAIN, alias: ALIAS, shop: SHOP })) {
            for (const path of ['/a/', '/a/(1)?q=[x]', '/ab']) {
              const seen = new Set<string>();
              for (const more of [GZIP, {}, { 'Accept-Language': 'de' }, { ...GZIP, 'Accept-Language': 'fr' }]) {
                seen.add((await node.get(path, { Host, ...more })).text.slice(0, 3));
              }
              found[`${name} ${path}`] = [...seen].join();
            }
          }
          return found;
        };
        await versions();
        version = 'new';
        const before = await versions();
        expect(new Set(Object.values(before))).toEqual(new Set(['old']));

        expect(await runPurge(target, url, options)).toMatchObject({ exitCode: 0 });
        expect(await versions()).toEqual({ ...before, ...Object.fromEntries(gone.map((page) => [page, 'new'])) });
      },
      { blog: [DOMAIN, ALIAS], shop: [SHOP] },
      mode,
    ),
  );
}

test.concurrent(
  'purge keeps the only copy while the origin is down, unless it is forced',
  withCluster(async ({ origin, node, target }) => {
    await node.get('/');
    await origin.stop();
    expect(await runPurge(target, '/', {})).toMatchObject({
      exitCode: 2,
      report: { refused: expect.stringContaining('is down') },
    });
    expect((await node.get('/')).status).toBe(200);
    expect(await runPurge(target, '/', { force: true })).toMatchObject({ exitCode: 0 });
    expect((await node.get('/')).status).toBe(503);
  }),
);

test.concurrent(
  'maintenance holds the cache from begin until the origin is back',
  withCluster(async ({ origin, node, target }) => {
    const page = origin.page(reply('old', lasting(1)));
    const personal = origin.page(reply('yours'));
    origin.page(xml(sitemapOf([page.path, personal.path])), '/sitemap.xml');
    expect(await runBegin(target, { rate })).toMatchObject({
      exitCode: 0,
      report: [{ proven: true, held: true, uncacheable: [{ url: BASE + personal.path, reason: 'never no-lifetime' }] }],
    });
    expect(await runPurge(target, page.path, {})).toMatchObject({ exitCode: 2 });

    page.script = reply('new', lasting(600));
    await expiry(1);
    expect(await node.get(page.path)).toMatchObject({ text: 'old', source: expect.stringMatching(/^STALE/) });
    await origin.stop();
    expect(await runEnd(target, { wait: Duration.millis(0) })).toMatchObject({
      exitCode: 2,
      report: [{ resumed: false }],
    });
    expect(existsSync(paths.holdFlag(node.layout))).toBe(true);

    await origin.start();
    expect(await runEnd(target, { wait: Duration.minutes(1) })).toMatchObject({ exitCode: 0 });
    expect((await node.get(page.path)).text).toBe('new');
  }),
);

test.concurrent(
  'maintenance begin crawls anew, also what --urls names, and a broken link does not fail its proof',
  withCluster(
    async ({ origin, node, target }) => {
      origin.page(reply('<a href=/page><a href=/gone><a href=/broken>'), '/');
      origin.page(reply('', {}, 500), '/broken');
      const [page, named] = ['/page', '/named'].map((path) => origin.page(reply('old'), path));
      expect(await runWarm(target, { rate })).toMatchObject({ exitCode: 0, report: [{ cached: 2 }] });

      page.script = reply('new');
      const urls = `${node.folder}/list.txt`;
      writeFileSync(urls, named.path);
      expect(await runBegin(target, { rate, urls })).toMatchObject({
        exitCode: 0,
        report: [{ cached: 3, uncacheable: [{ reason: 'status 404' }, { reason: 'status 500' }] }],
      });
      page.script = reply('newest');
      expect((await node.get('/page')).text).toBe('newest');
      await origin.stop();
      expect([(await node.get('/page')).text, (await node.get('/named')).text]).toEqual(['new', 'old']);
    },
    undefined,
    'tiered',
    { crawl: true },
  ),
);

test.concurrent(
  'maintenance begin fails, and holds nothing, where a node cannot keep a copy or cannot be reached',
  withCluster(
    async (cluster) => {
      const { node, target } = cluster;
      expect(await runBegin(cluster.seenAs('here', DEAD_HOST), { rate })).toMatchObject({
        exitCode: 2,
        report: [{ held: false }],
      });

      // A file in place of the folder leaves nowhere to store a copy.
      rmSync(`${node.layout.localCache}/copies`, { recursive: true, force: true });
      writeFileSync(`${node.layout.localCache}/copies`, '');
      await expiry(1);
      const { exitCode, report } = await runBegin(target, { rate });
      expect({ exitCode, report }).toMatchObject({ exitCode: 2, report: [{ proven: false, held: false }] });
      expect(existsSync(paths.holdFlag(node.layout))).toBe(false);
      expect(await runBegin(target, { rate, force: true })).toMatchObject({ exitCode: 2, report: [{ held: true }] });
    },
    undefined,
    'local',
  ),
);

test.concurrent(
  'explain gives the tier, the age, the reason and the steps',
  withCluster(async ({ origin, target }) => {
    const ask = async (path: string, ...headers: string[]) =>
      (await explain(target.fleet, locate(chooseSites(target.clusters), `https://${DOMAIN}${path}`)[0]!, headers))
        .nodes[0]!;
    const { path } = origin.page(reply('page', lasting(600, { Date: new Date(Date.now() - 100_000).toUTCString() })));
    expect(await ask(path)).toMatchObject({ cacheStatus: 'MISS', tier: 'origin', ageSeconds: undefined });
    const hit = await ask(path);
    expect(hit).toMatchObject({
      cacheStatus: 'HIT',
      tier: 'front',
      cacheable: true,
      reason: expect.stringContaining('10 min'),
    });
    expect(hit.steps).toEqual([
      'receive: it is a plain read -> cache',
      'standing: it is within its lifetime -> fresh',
      'fits: it is for this visitor -> yes',
      'lookup: the copy is fresh -> hit',
    ]);
    expect(hit.ageSeconds).toBeGreaterThanOrEqual(100);
    expect(await ask(path, 'Cookie: a="1"')).toMatchObject({
      cacheable: false,
      reason: expect.stringContaining('a personal cookie'),
    });
    const cookie = origin.page(reply('', lasting(600, { 'Set-Cookie': 'a=1' })));
    expect(await ask(cookie.path)).toMatchObject({ cacheable: false, reason: expect.stringContaining('Set-Cookie') });
  }),
);
