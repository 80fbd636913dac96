import { existsSync, readFileSync, rmSync, truncateSync } from 'node:fs';
import { paths } from '../../../constructs/web/config/layout';
import { visit } from '../../support/http';
import { asFile, hangUp, held, reply, type Script } from '../../support/scripted-origin';
import { strangersKey } from '../../support/link';
import { eventually } from '../../support/wait';
import { cacheFile, expiry, GZIP, stored } from '../../support/web-node';
import { OTHER_DOMAIN, type ScriptedSite, scriptedSite } from './scripted-site';

const tagged = (text: string, tags: string, headers = {}): Script =>
  reply(text, { 'CDN-Cache-Control': 'max-age=600', 'Cache-Tag': tags, ...headers });

/** A page that every node has, and that the origin would now render anew. */
async function changedPage(site: ScriptedSite, tags: string, headers = {}) {
  const page = site.server.page(tagged('old', tags, headers));
  await site.cache(page.path);
  page.script = tagged('new', tags, headers);
  return page;
}

describe.each(['tiered', 'local'] as const)('in the %s mode', (mode) => {
  let site: ScriptedSite;
  beforeAll(async () => (site = await scriptedSite({}, mode)));

  test('every URL with the tag is new on every node, and other pages stay cached', async () => {
    const page = site.server.page(tagged('old', 'post-1, posts', { Vary: 'Accept-Language' }));
    const requests = [
      ['', {}],
      ['?page=2', GZIP],
      ['?utm_source=a', { Cookie: '_ga=1' }],
      ['', { Host: OTHER_DOMAIN }],
      ['', { 'Accept-Language': 'de' }],
    ] as const;
    for (const [query, headers] of requests) await site.cache(page.path + query, headers);
    page.script = tagged('new', 'post-1, posts', { Vary: 'Accept-Language' });
    const other = await changedPage(site, 'post-2, posts');

    expect(await site.invalidate({ tags: 'post-1' })).toBe('done');
    for (const [query, headers] of requests.toReversed())
      expect(await site.texts(page.path + query, headers)).toEqual(['new', 'new']);
    await site.cache(page.path);
    expect(await site.texts(other.path)).toEqual(['old', 'old']);

    page.script = tagged('newer', 'post-1');
    await site.invalidate({ tags: ['unused', 'post-1'] });
    expect(await site.texts(page.path)).toEqual(['newer', 'newer']);
  });

  test('a path is invalidated under any query and spelling, with or without tags', async () => {
    const page = site.server.page(reply('old', { 'Cache-Control': 's-maxage=600' }), '/caf%C3%A9/*/');
    await site.cache(`${page.path}?a=1`);
    const other = await changedPage(site, '');
    page.script = reply('new');
    await site.invalidate({ path: decodeURI(page.path).slice(0, -1) });
    expect(await site.texts(`${page.path}?a=1`)).toEqual(['new', 'new']);
    expect(await site.texts(other.path)).toEqual(['old', 'old']);
  });

  test('nobody gets the old page under stale-while-revalidate, or by a 304', async () => {
    const swr = { 'CDN-Cache-Control': 'max-age=600, stale-while-revalidate=600' };
    const pages = [
      await changedPage(site, 'same', swr),
      await changedPage(site, 'same', { ETag: '"1"', 'Content-Type': 'image/png' }),
    ];
    await site.invalidate({ tags: 'same' });
    for (const { path } of pages) expect(await site.texts(path)).toEqual(['new', 'new']);
  });

  test('a 304 that does not repeat the tags leaves them on the copy', async () => {
    const page = site.server.page(tagged('old', 'quiet', { 'CDN-Cache-Control': 'max-age=1', ETag: '"1"' }));
    await site.texts(page.path);
    page.script = (_, response) => response.writeHead(304, { ETag: '"1"', 'CDN-Cache-Control': 'max-age=600' }).end();
    await expiry(1);
    await site.cache(page.path);
    page.script = tagged('new', 'quiet');
    await site.invalidate({ tags: 'quiet' });
    expect(await site.texts(page.path)).toEqual(['new', 'new']);
  });

  test('a response that was being rendered is not taken for new', async () => {
    const rendering = held(tagged('old', 'race'));
    const page = site.server.page(rendering.script);
    const first = site.nodes[1]!.get(page.path);
    await eventually(() => expect(page.requests).toHaveLength(1));
    page.script = tagged('new', 'race');
    await site.invalidate({ tags: 'race' });
    rendering.release();
    expect((await first).text).toBe('old');
    expect(await site.texts(page.path)).toEqual(['new', 'new']);
  });

  test('a crowd on an invalidated page gets the new one from one rendering, or without a store one for each node', async () => {
    const page = await changedPage(site, 'crowd');
    const rendering = held(page.script);
    page.script = rendering.script;
    const before = page.requests.length;
    await site.invalidate({ tags: 'crowd' });
    const crowds = await Promise.all(site.nodes.map((node) => node.crowd(40, page.path)));
    await eventually(() => expect(page.requests.length).toBeGreaterThan(before));
    rendering.release();
    for (const { responses } of crowds)
      expect(new Set((await responses).map(({ text }) => text))).toEqual(new Set(['new']));
    expect(page.requests.length - before).toBe(mode === 'tiered' ? 1 : 2);
  });

  test('each of 64 tags counts, and a page with more is invalidated by any', async () => {
    const tags = (count: number) => Array.from({ length: count }, (_, at) => `${count}-${at}`);
    const [full, over] = [await changedPage(site, tags(64).join()), await changedPage(site, tags(65).join())];
    await site.invalidate({ tags: 'unrelated' });
    expect([await site.texts(full.path), await site.texts(over.path)].join()).toBe('old,old,new,new');
    for (const tag of tags(64)) {
      full.script = tagged(tag, tags(64).join());
      await site.invalidate({ tags: tag });
      expect((await site.nodes[1]!.get(full.path)).text).toBe(tag);
    }
  });

  test('3,000 tags in a call are ordinary, and so are enough to end an epoch', async () => {
    for (const count of [3000, 50_000]) {
      const page = await changedPage(site, `last-${count}`);
      const tags = [...Array.from({ length: count }, (_, at) => `t${at}`), `last-${count}`];
      expect(await site.invalidate({ tags })).toBe('done');
      await eventually(async () => expect(await site.texts(page.path)).toEqual(['new', 'new']));
    }
  });

  test("tags are the user's text", async () => {
    for (const tag of ['a, b', '../../x', 'größe 😀', '$uri"\\', 'x'.repeat(2000), '%41']) {
      const page = await changedPage(site, encodeURIComponent(tag));
      await site.invalidate({ tags: ['a', 'b', 'A', tag.toUpperCase().replace('%41', '')] });
      expect(await site.texts(page.path)).toEqual(['old', 'old']);
      await site.invalidate({ tags: [tag] });
      expect(await site.texts(page.path)).toEqual(['new', 'new']);
    }
  });

  test('no header that is meant for the cache reaches a visitor', async () => {
    const pages = [tagged('a', 'a'), tagged('a', 'a', { 'Cache-Control': 'private' })].map((it) =>
      site.server.page(it),
    );
    for (const { path } of [...pages, ...pages]) {
      for (const [headers, method] of [[{}], [{ Cookie: 'a=b' }], [{}, 'POST']] as const) {
        const answer = await site.nodes[0]!.get(path, headers, { method });
        expect(JSON.stringify(answer.headers)).not.toMatch(/x-astro|cache-tag|cdn-/i);
      }
    }
  });
});

test.concurrent('an invalidated page is renewed unasked, and until then is not served in an outage', async () => {
  const site = await scriptedSite({ onDemand: [{ pattern: '/[id]', regex: '' }] });
  const [kept, gone, failing] = [
    await changedPage(site, 'a'),
    await changedPage(site, 'a'),
    await changedPage(site, 'a'),
  ];
  gone.script = reply('gone', {}, 404);
  failing.script = hangUp;
  for (let count = 0; count < 4; count++) (await changedPage(site, 'a')).script = reply('oops', {}, 500);
  await site.invalidate({ tags: 'a' });
  for (const { layout } of site.nodes) {
    await eventually(
      () => expect(readFileSync(cacheFile(layout.localCache, kept.path), 'utf8')).toMatch(/\nnew$/),
      30_000,
    );
    await eventually(() => expect(existsSync(cacheFile(layout.localCache, gone.path))).toBe(false), 30_000);
  }
  await site.origin.stop();
  for (const node of site.nodes) {
    expect((await node.get(kept.path)).text).toBe('new');
    for (const { path } of [gone, failing]) expect((await node.get(path)).status).toBe(503);
  }
});

test.concurrent('what looks like a file is invalidated too, with the images that were made from it', async () => {
  const onDemand = [{ pattern: '/_image', regex: '', isImage: true }];
  const site = await scriptedSite({ onDemand, uploads: ['/uploads/[...path]'] });
  const immutable = { ...asFile(), 'Cache-Control': 'public, max-age=31536000, immutable', 'Cache-Tag': 'picture' };
  const [picture, upload] = [
    site.server.page(reply('old', immutable)),
    site.server.page(reply('old', asFile()), '/uploads/*'),
  ];
  const urls = [picture, upload].flatMap(({ path }) => [path, `/_image?href=${path}`]);
  for (const url of urls) await site.cache(url);
  await site.cache(`${upload.path}?v=2`, { Cookie: 'user=ada' });
  for (const page of [picture, upload]) page.script = reply('gone', {}, 404);
  await site.invalidate({ tags: 'picture', path: upload.path });
  for (const url of urls) expect([url, await site.texts(url)]).toEqual([url, ['gone', 'gone']]);
});

test.concurrent('a release that 0.2.0 built, which sends one marker at a time, still invalidates', async () => {
  const site = await scriptedSite();
  const page = await changedPage(site, 'a');
  const { address: host, port } = site.origin.endpoint;
  const [epoch, , marker] = String((await visit({ host, port, path: page.path })).headers['x-astro-tags']).split('/');
  const Authorization = `Bearer ${readFileSync(`${site.origin.folder}/key`, 'utf8').trim()}`;
  const [node] = site.nodes;
  const put = await node!.call(`/.astro-cluster/tags/${epoch}/${marker}`, { Authorization }, { method: 'PUT' });
  expect([put.status, (await node!.get(page.path)).text]).toEqual([204, 'new']);
});

test.concurrent.each(['its origin', 'another node'])(
  'a node that was down catches up from %s before it serves',
  async (source) => {
    const site = await scriptedSite({ onDemand: [{ pattern: '/[id]', regex: '' }] });
    const page = await changedPage(site, 'a');
    const [first, second] = site.nodes;
    await second!.front!.stop();
    page.script = hangUp;
    expect(await site.invalidate({ tags: 'a' })).toBe('done');
    await eventually(() => expect(site.output).toContain(`has not reached ${second!.subscriber.name} (ECONNREFUSED)`));
    if (source === 'its origin') {
      await first!.front!.stop();
      expect(await site.invalidate({ tags: 'b' })).toMatch(/has not reached .*, .* It is kept/);
      // So that it cannot be the origin that calls.
      site.origin.subscribe([]);
      await site.invalidate({});
    } else await site.origin.stop();
    await second!.startFront();
    expect((await second!.get(page.path)).status).toBe(503);
  },
);

test.concurrent(
  "the share's copy stays invalid when the store moves, also to a node that has lost its marks",
  async () => {
    const site = await scriptedSite();
    const [first, second] = site.nodes;
    const page = site.server.page(tagged('old', 'a'));
    await first!.get(page.path);
    await stored(first!.layout.sharedCache, page.path);
    page.script = hangUp;
    await site.invalidate({ tags: 'a' });

    await Promise.all([first!.store!.stop(), second!.front!.stop()]);
    rmSync(paths.releases(second!.layout).marks);
    await second!.start();
    expect(await second!.get(page.path)).not.toMatchObject({ text: 'old' });
    expect((await second!.status()).positions).toEqual((await first!.status()).positions);
  },
);

test.concurrent.each([
  ['lost', (folder: string) => rmSync(folder, { recursive: true })],
  ['restored from a backup', (folder: string) => truncateSync(`${folder}/log`)],
])("when the origin's log is %s, pages are renewed, cached and invalidated again", async (_, damage) => {
  const site = await scriptedSite();
  await site.invalidate({ tags: 'a' });
  const page = await changedPage(site, 'a');
  await site.origin.stop();
  damage(`${site.origin.folder}/state/invalidations`);
  await site.origin.start();
  await eventually(async () => expect(await site.texts(page.path)).toEqual(['new', 'new']));
  await site.cache(page.path);
  page.script = tagged('newer', 'a');
  await site.invalidate({ tags: 'a' });
  expect(await site.texts(page.path)).toEqual(['newer', 'newer']);
});

test.concurrent('only the origin and the operator can invalidate', async () => {
  const site = await scriptedSite();
  const page = await changedPage(site, 'a');
  const [node] = site.nodes;
  const [put, Authorization] = [
    { method: 'PUT' },
    `Bearer ${readFileSync(`${site.origin.folder}/key`, 'utf8').trim()}`,
  ];
  for (const path of ['/.astro-cluster/tags/position', '/.astro-cluster/released']) {
    for (const key of ['', 'Bearer other.guess', 'Bearer preview...', 'Bearer preview.../release/id'])
      await expect(node!.call(path, { Authorization: key }, put)).rejects.toThrow('hang up');
    await expect(node!.call(path, { Authorization }, { ...put, ...strangersKey() })).rejects.toThrow('hang up');
    await expect(node!.get(path, { Host: node!.subscriber.plainHost, Authorization }, put)).rejects.toThrow('hang up');
  }
  const { address: host, port } = site.origin.endpoint;
  const asVisitor = { Host: 'release.invalid', 'X-Forwarded-For': '192.0.2.7' };
  expect((await visit({ host, port, path: '/key', headers: asVisitor })).status).toBe(404);
  await node!.get(page.path, { 'Cache-Tag': 'a', 'Cache-Control': 'no-cache' });
  expect(await site.texts(page.path)).toEqual(['old', 'old']);

  const told = await visit({ socketPath: site.origin.operatorSocket, method: 'POST', body: '{"tags":["a"]}' });
  expect(JSON.parse(told.text)).toHaveLength(2);
  expect(await site.texts(page.path)).toEqual(['new', 'new']);
});

test.concurrent(
  'a purged upload goes under every query, with its images, and a route beside it keeps its query',
  async () => {
    const onDemand = [
      { pattern: '/_image', regex: '', isImage: true },
      { pattern: '/uploads/list', regex: '' },
    ];
    const site = await scriptedSite({ onDemand, uploads: ['/uploads/[...path]'] });
    const upload = site.server.page(reply('old', asFile()), '/uploads/*');
    const urls = [upload.path, `${upload.path}?v=3`, `/_image?href=${upload.path}`];
    for (const url of urls) await site.cache(url);
    upload.script = reply('gone', {}, 404);
    await site.nodes[0]!.purge({ urls: [`blog * ${upload.path}?v=2`] });
    for (const url of urls) expect([url, await site.texts(url)]).toEqual([url, ['gone', 'gone']]);

    site.server.page((request, response) => tagged(request.url!, '')(request, response), '/uploads/list');
    for (const url of ['/uploads/list', '/uploads/list?page=2']) expect(await site.texts(url)).toEqual([url, url]);
  },
);
