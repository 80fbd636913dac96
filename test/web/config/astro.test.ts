import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { followReleases } from '../../../cli/preview/follow';
import { Duration } from '../../../constructs/core/duration';
import { BUILD_TIMEOUT_MS, startExampleSite, WEBHOOK_TOKEN } from '../../support/example-site';
import { visit } from '../../support/http';
import { selfSigned } from '../../support/self-signed';
import { eventually } from '../../support/wait';
import { DOMAIN, GZIP, PORTS, WebNode } from '../../support/web-node';

const folder = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
const certificate = selfSigned(folder, DOMAIN);
const HOST = `${DOMAIN}:${PORTS.httpsPort}`;
const COOKIE = { Cookie: 'user=Ada' };
let site: Awaited<ReturnType<typeof startExampleSite>>, node: WebNode;

beforeAll(async () => {
  site = await startExampleSite();
  const options = { domains: [DOMAIN], cacheLifetime: Duration.minutes(10) };
  const releases = site.origin.releases(DOMAIN);
  node = new WebNode({
    settings: {},
    sites: [{ name: 'blog', options, endpoints: [site.endpoint], certificate, releases }],
  });
  await node.start();
  await followReleases(node);
  site.origin.subscribe([node.subscriber]);
}, BUILD_TIMEOUT_MS);

afterAll(async () => {
  await Promise.all([site?.stop(), node?.remove()]);
  rmSync(folder, { recursive: true });
});

function get(path: string, headers = {}, more = {}) {
  return node.get(
    path,
    { Host: HOST, ...GZIP, ...headers },
    { protocol: 'https:', ca: certificate.pem.cert, servername: DOMAIN, ...more },
  );
}

function post(path: string, body: string, Origin = `https://${HOST}`) {
  return get(path, { Origin, 'Content-Type': 'application/x-www-form-urlencoded' }, { method: 'POST', body });
}

async function linkIn(path: string, pattern: RegExp) {
  return pattern.exec((await get(path)).text)![1].replace(/&(amp|#38);/g, '&');
}

test("the release's files are there for everyone from the start, as Astro sends them", async () => {
  const style = await linkIn('/contact', /href="(\/_astro\/[^"]+\.css)"/);
  const { address: host, port } = site.endpoint;
  for (const path of ['/', '/about', '/robots.txt?v=2', '/downloads/large.bin', style]) {
    const [ours, theirs] = [await get(path, COOKIE), await visit({ host, port, path })];
    expect([path, ours.source, ours.bytes.equals(theirs.bytes)]).toEqual([path, 'HIT front', true]);
    for (const name of ['content-type', 'cache-control']) expect(ours.headers[name]).toBe(theirs.headers[name]);
  }
});

test('/_image is cached for visitors with cookies', async () => {
  const image = await linkIn('/photo', /src="(\/_image[^"]+)"/);
  const [first, second] = [await get(image, COOKIE), await get(image, { Cookie: 'user=Bob' })];
  expect([first.status, first.source, second.source]).toEqual([200, 'MISS origin', 'HIT front']);
  expect(second.bytes.equals(first.bytes)).toBe(true);
});

test('an on-demand page is cached only if it asks', async () => {
  const twice = async (path: string) => [(await get(path)).source, (await get(path)).source];
  expect(await twice('/news')).toEqual(['MISS origin', 'HIT front']);
  expect(await twice('/now')).toEqual(['BYPASS origin', 'BYPASS origin']);
});

test('such a page is for visitors with cookies too, since it reads none', async () => {
  await get('/news');
  expect((await get('/news', COOKIE)).source).toBe('HIT front');
});

test('a form passes the origin check behind TLS, and one from another site does not', async () => {
  expect((await post('/contact', 'message=hello')).text).toContain('Received: hello');
  expect((await post('/contact', 'message=hello', 'https://other.example.net')).status).toBe(403);
});

test('a prerendered page or a file takes no post, in any spelling', async () => {
  for (const path of ['/', '/about', '/about/?_action=sign', '/about/index.html', '//%61bout/', '/robots.txt']) {
    const { status, headers } = await post(path, 'message=hello');
    expect([path, status, headers.allow]).toEqual([path, 405, 'GET, HEAD']);
  }
  expect((await get('/about/', {}, { method: 'DELETE' })).status).toBe(405);
});

test('an action works from a form and from a script', async () => {
  expect((await post(`/guestbook${await linkIn('/guestbook', /action="([^"]+)"/)}`, 'name=Ada')).text).toContain(
    'signing, Ada',
  );
  expect((await post('/_actions/sign', 'name=Bob')).text).toContain('signing, Bob');
});

test('signing in shows for that visitor alone', async () => {
  await get('/account');
  const Cookie = (await post('/account', 'user=Ada')).headers['set-cookie']![0].split(';')[0];
  expect((await get('/account', { Cookie })).text).toContain('Signed in as Ada');
  expect((await get('/account')).text).toContain('Not signed in');
});

test('a server island in a cached page is rendered for each visitor', async () => {
  const island = await linkIn('/island/', /fetch\(['"](\/_server-islands\/[^'"]+)/);
  expect((await get(island, COOKIE)).text).toContain('Ahoy, Ada');
  expect((await get(island)).text).toContain('Ahoy, stranger');
});

test('a streamed page arrives whole', async () => {
  const { text, headers } = await get('/stream');
  expect([headers['transfer-encoding'], text.trimEnd().slice(-7)]).toEqual(['chunked', '</html>']);
});

test("Astro.cache is honoured, and a webhook's cache.invalidate renews a tag or a path", async () => {
  const paths = ['/articles/gr%C3%BCn,blau/1', '/articles/gr%C3%BCn,blau/2?page=2', '/articles/other/3'];
  const texts = () => Promise.all(paths.map(async (path) => (await get(path)).text));
  for (const path of paths) await eventually(async () => expect((await get(path)).source).toBe('HIT front'));
  const changedBy = async (options: object, token = WEBHOOK_TOKEN) => {
    const before = await texts();
    const headers = { Authorization: `Bearer ${token}`, 'Content-Type': 'application/json' };
    await get('/api/published', headers, { method: 'POST', body: JSON.stringify(options) });
    return (await texts()).map((text, at) => text !== before[at]);
  };
  const { headers } = await get(paths[0]!);
  expect(headers['x-cache-rule']).toBe('page 3600');
  expect(JSON.stringify(headers)).not.toMatch(/x-astro|cache-tag|cdn-|topic/i);
  expect(await changedBy({ tags: ['article:3'] }, 'a guess')).toEqual([false, false, false]);
  expect(await changedBy({ tags: 'topic:grün,blau' })).toEqual([true, true, false]);
  expect(await changedBy({ path: '/articles/other/3/' })).toEqual([false, false, true]);
});

test('pages outlive Astro', async () => {
  const before = await get('/about/');
  await site.stop();
  expect(await get('/about/', COOKIE)).toMatchObject({ text: before.text, source: 'HIT front' });
  for (const path of ['/now', '/probe/1/count', '/_image?href=x']) expect((await get(path)).status).toBe(503);
  expect(await get('/probe/1/nope')).toMatchObject({ status: 404, text: expect.stringContaining('Field Notes') });
});
