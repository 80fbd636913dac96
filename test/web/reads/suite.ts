// Who gets a copy of a page that a real Astro has rendered, on two nodes with one store.
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeReads, readsIn } from '../../../cli/explain/reasons';
import { followReleases } from '../../../cli/preview/follow';
import { LocalOrigin } from '../../../cli/preview/local-origin';
import { Secret } from '../../../constructs';
import { buildOf, DOMAIN } from '../../builder/fixtures/builds';
import { visit } from '../../support/http';
import { eventually } from '../../support/wait';
import { expiry, loopbackAddress, peersAt, STORE_PORT, WebNode } from '../../support/web-node';

const [GERMAN, FRENCH] = ['de', 'fr'].map((language) => ({ 'Accept-Language': language }));
const SIGNED_IN = { Cookie: '_ga=1; sid=ada' };
const shown = ({ text }: { text: string }) => /\[(.*)\]/.exec(text)?.[1];

function textsIn(folder: string) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return files.map((file) => readFileSync(join(file.parentPath, file.name), 'latin1'));
}

export function readsSuite(project: () => string, { hasOwnHandler = false, image = '/dot.svg' } = {}) {
  let origin: LocalOrigin;
  const nodes: WebNode[] = [];

  beforeAll(async () => {
    const ASTRO_KEY = (process.env.TEST_ISLAND_KEY = 'any text');
    const build = buildOf(project(), { islandKey: Secret.fromEnv('TEST_ISLAND_KEY') });
    origin = await LocalOrigin.assemble(build, { secrets: { ASTRO_KEY } });
    await origin.start();
    const [candidates, releases] = [[loopbackAddress(), loopbackAddress()], origin.releases(DOMAIN)];
    const sites = [{ name: 'blog', options: { domains: [DOMAIN] }, endpoints: [origin.endpoint], releases }];
    for (const address of candidates) {
      const layout = nodes[0] && { sharedCache: nodes[0].layout.sharedCache };
      const store = { address, port: STORE_PORT, candidates };
      nodes.push(new WebNode({ sites, store, layout, peers: peersAt(candidates), workers: 1 }, address));
    }
    await Promise.all([nodes[0].start(), nodes[1].startFront()]);
    for (const node of nodes) await followReleases(node);
  }, 900_000);

  afterAll(async () => {
    await Promise.all([origin?.remove(), nodes[1]?.remove()]);
    await nodes[0]?.remove();
  });

  const get = (path: string, headers = {}, node = 0, more = {}) =>
    nodes[node].get(path, { Host: DOMAIN, ...headers }, more);

  /** Every answer until the first hit must be right too. */
  async function expectShared(path: string, headers: object, text: string, node = 0) {
    const texts = new Set();
    await eventually(async () => {
      const got = await get(path, headers, node);
      texts.add(shown(got));
      expect(got.source).toMatch(/^HIT/);
    });
    expect([...texts]).toEqual([text]);
  }

  async function expectRendered(path: string, headers: object, text: string) {
    for (const node of [0, 0, 1]) {
      const got = await get(path, headers, node);
      expect([shown(got), got.headers['x-cache-tier']]).toEqual([text, 'origin']);
    }
  }

  async function explain(path: string) {
    const socketPath = nodes[0].rendered.front.privateSocket;
    const { headers } = await visit({ socketPath, path, headers: { Host: DOMAIN, 'X-Astro-Explain': 'yes' } });
    return `${headers['x-cache-rule']}: ${describeReads(readsIn(headers['x-cache-reads'] as string)!)}`;
  }

  test('a page that read nothing is filled by a visitor with cookies, and is for everyone', async () => {
    // Node's own request is not among its locals, where nobody would see it read.
    await expectShared('/nothing', SIGNED_IN, '0');
    for (const headers of [{}, GERMAN, { Cookie: 'sid=bob' }, { Authorization: 'Bearer a' }])
      expect((await get('/nothing', headers)).source).toBe('HIT front');
    expect(await explain('/nothing')).toBe('page 600: The page read no header, cookie or address.');
  });

  test.each([
    ...['/header', '/locale', '/middleware', '/clone', '/copy', '/action', '/late?what=language', '/forged'],
    ...['/borrowed', '/rewrite', '/next', '/next-request', ...(hasOwnHandler ? ['/own/header'] : [])],
  ])('%s has a copy for each language, and for nothing else', async (path) => {
    await expectShared(path, GERMAN, 'de');
    await expectShared(path, { ...FRENCH, ...SIGNED_IN }, 'fr');
    await expectShared(path, { ...GERMAN, ...SIGNED_IN }, 'de', 1);
    expect(await explain(path)).toBe('page 600: The page read the header accept-language.');
  });

  test('so has a server island', async () => {
    const path = /\/_server-islands\/[^"']+/.exec((await get('/island')).text)![0].replaceAll('&amp;', '&');
    await expectShared(path, GERMAN, 'de');
    await expectShared(path, FRENCH, 'fr');
  });

  test.each(['/cookie?name=theme', '/late?what=theme'])('%s is shared by those with the same theme', async (path) => {
    await expectShared(path, { Cookie: 'sid=ada; theme=dark' }, 'dark');
    await expectShared(path, SIGNED_IN, 'undefined');
    expect(await get(path, { Cookie: 'theme=dark; sid=bob' })).toMatchObject({ source: 'HIT front' });
    await expectShared(path, { Cookie: 'theme =light;theme=dark' }, 'light');
  });

  test.each(['/cookie?name=sid', '/late?what=sid'])('%s is rendered each time for a login', async (path) => {
    await expectShared(path, { Cookie: 'other=1' }, 'undefined');
    await expectRendered(path, SIGNED_IN, 'ada');
    await expectShared(path, {}, 'undefined');
    expect(await explain(path)).toBe('page 600: The page read the cookie sid.');
  });

  test("so is a page that reads Astro's session, Authorization, or all the cookies", async () => {
    const Cookie = (await get('/sign-in?name=Ada')).headers['set-cookie']![0].split(';')[0];
    for (const [path, anonymous, headers, text] of [
      ['/session', 'undefined', { Cookie }, 'Ada'],
      ['/authorization', 'null', { Authorization: 'Bearer a' }, 'Bearer a'],
      ['/all-cookies', 'null', { Cookie: '_ga=1' }, '_ga=1'],
    ] as const) {
      await expectShared(path, {}, anonymous);
      await expectRendered(path, headers, text);
    }
  });

  test('a consent cookie counts from the first time that the page reads it', async () => {
    await get('/brief');
    await expiry(1);
    expect(shown(await get('/brief', { Cookie: 'CookieConsent=no' }))).toBe('no');
    expect(shown(await get('/brief'))).toBe('undefined');
  });

  test('what a page reads for one visitor does not divide the others', async () => {
    await expectShared('/branch', GERMAN, 'plain');
    await expectShared('/branch', { ...GERMAN, Cookie: 'theme=dark' }, 'de');
    await expectShared('/branch', { ...FRENCH, Cookie: 'theme=dark' }, 'fr');
    expect(await get('/branch', FRENCH)).toMatchObject({ source: 'HIT front', text: '[plain]' });
  });

  test('a copy ends when its page is seen to read more', async () => {
    await get('/grown');
    expect(shown(await get('/grown', SIGNED_IN, 1))).toBe('first');
    await expiry(1);
    for (const node of [0, 1])
      await eventually(async () => expect(shown(await get('/grown', SIGNED_IN, node))).toBe('ada'));
  });

  test('a response with no header is watched too', async () => {
    expect(shown(await get('/bare', GERMAN))).toBe('de');
    expect(await explain('/bare')).toBe('never no-lifetime: The page read the header accept-language.');
  });

  test('an error page is shared, though Astro looks up the address for it', () =>
    expectShared('/gone', SIGNED_IN, 'missing'));

  test('an image is for everyone, though middleware has looked for a login', async () => {
    await expectShared(`/_image?href=${image}&f=svg`, SIGNED_IN, 'dot');
    expect((await get(`/_image?href=${image}&f=svg`, { Authorization: 'Bearer a' })).source).toBe('HIT front');
  });

  test('a copy still varies after a 304 that read nothing', async () => {
    await get('/validated', GERMAN);
    await expiry(1);
    expect(await get('/validated', GERMAN)).toMatchObject({ source: 'REVALIDATED front', text: '[de]' });
    expect(shown(await get('/validated', FRENCH))).toBe('fr');
  });

  test.each([
    ...['/address', '/late?what=address', '/fetched-address'],
    ...(hasOwnHandler ? ['/own/address', '/own/symbol'] : []),
  ])("%s is not kept, since it read the visitor's address", async (path) => {
    for (const localAddress of ['127.0.0.2', '127.0.0.3', '127.0.0.2'])
      expect(shown(await get(path, {}, 0, { localAddress }))).toBe(localAddress);
    expect(await explain(path)).toBe("never address: The page read the visitor's address.");
  });

  test.each(['/iterated', '/echoed', '/passed-on'])('%s is not kept, since it read every header', async (path) => {
    await expectRendered(path, GERMAN, 'de');
    expect(await explain(path)).toMatch(/^never all-headers: The page read every header/);
  });

  test("a page is not kept if it is made from another visitor's request", async () => {
    await get('/kept', GERMAN);
    await expectRendered('/kept', FRENCH, 'de');
  });

  test('what a page fetches from its own site without the headers of its visitor is shared', async () => {
    await expectShared('/fetched-nothing', GERMAN, 'null');
    expect(await explain('/fetched-nothing')).toBe('page 600: The page read no header, cookie or address.');
  });

  test('a key unlocks only its own copy, and is not written down', async () => {
    await expectShared('/key', { 'X-API-Key': 'k3y-one' }, 'k3y-one');
    await expectShared('/key', { 'X-API-Key': 'k3y-one' }, 'k3y-one', 1);
    await expectShared('/key', {}, 'null');
    const { localCache, sharedCache } = nodes[0].layout;
    const heads = [localCache, sharedCache].flatMap(textsIn).map((text) => text.split('\n')[1]);
    expect(heads.join()).toContain('x-api-key');
    expect(heads.join()).not.toMatch(/k3y-one|dark/);
  });

  test("made-up values neither fill the disk nor push out a visitor's who has none", async () => {
    await expectShared('/header?flood', {}, 'null');
    for (let at = 0; at < 400; at += 20)
      await Promise.all(
        Array.from({ length: 20 }, (_, more) => get('/header?flood', { 'Accept-Language': at + more })),
      );
    const copies = textsIn(nodes[0].layout.localCache).filter((text) => /^KEY: .*\?flood\n/.test(text));
    expect(copies.length).toBeLessThanOrEqual(258);
    expect((await get('/header?flood')).source).toBe('HIT front');
  });

  test('a page that is being stored reaches its visitor as it is written', async () => {
    const response = await nodes[0].open('/gate', { Host: DOMAIN });
    expect(`${await once(response, 'data')}`).toBe('early');
    await Promise.all([once(response, 'end'), get('/gate?open')]);
    expect(await get('/gate')).toMatchObject({ source: 'HIT front', text: 'early' });
  });

  test('no visitor sees the report, or can ask for it', async () => {
    const [asking, text] = [{ 'X-Astro-Mode': 'framed', ...GERMAN }, '7\n[]\nü'.repeat(1e5)];
    const answers = [
      await get('/large', asking),
      await get('/large', asking),
      await get('/large', { ...asking, Accept: 'text/event-stream' }),
      await get('/large', { ...asking, 'Content-Length': 1 }, 0, { body: 'a' }),
    ];
    expect(answers.map(({ source }) => source)).toEqual(['MISS origin', 'HIT front', 'BYPASS origin', 'BYPASS origin']);
    for (const { headers, text: got } of answers) {
      expect([headers['content-length'], got === text]).toEqual(['700000', true]);
      expect(Object.keys(headers).join()).not.toMatch(/x-astro|reads/);
    }
  });

  test('in an outage, a copy goes to those who agree in what it read', async () => {
    await origin.stop();
    expect(await get('/validated', { ...GERMAN, ...SIGNED_IN }, 1)).toMatchObject({ status: 200, text: '[de]' });
    expect((await get('/validated', { 'Accept-Language': 'it' })).status).toBe(503);
    expect((await get('/cookie?name=sid', SIGNED_IN)).status).toBe(503);
  });
}
