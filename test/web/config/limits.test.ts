import { readFileSync } from 'node:fs';
import { Duration } from '../../../constructs/core/duration';
import { paths } from '../../../constructs/web/config/layout';
import { asFile, hangUp, reply, ScriptedOrigin, staySilent } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { DOMAIN, expiry, GZIP, loopbackAddress, WebNode } from '../../support/web-node';

const [FRIEND, PROXY] = ['127.0.0.2', '127.0.0.3'];
const STINGY = { Host: 'stingy.example.net' };
const FLOOD = 100;
const origin = new ScriptedOrigin();
let node: WebNode;

beforeAll(async () => {
  await origin.start();
  const routes = {
    '/tight/': { requestsPerSecond: 1, requestBurst: 3 },
    '/tight/free/': { limits: false },
    '/delayed/': { requestsPerSecond: 4, requestBurst: 20, requestsBeforeDelay: 1 },
    '/few/': { connectionsPerAddress: 2 },
  };
  const stingy = {
    domains: [STINGY.Host],
    missesPerSecond: 1,
    missBurst: 3,
    cacheLifetime: Duration.seconds(1),
    slowDownHtml: '<p>Easy',
  };
  node = new WebNode({
    settings: { unlimitedAddresses: [FRIEND], trustedProxies: [PROXY], limitLogLevel: 'error' },
    sites: [
      { name: 'blog', options: { domains: [DOMAIN], routes }, endpoints: [origin.endpoint] },
      { name: 'stingy', options: stingy, endpoints: [origin.endpoint] },
    ],
  });
  await node.start();
});

afterAll(() => Promise.all([origin.stop(), node.remove()]));

function flood(path: string | ((index: number) => string), headers = {}, localAddress = loopbackAddress(), more = {}) {
  const ask = (index: number) =>
    node.get(typeof path === 'string' ? path : path(index), headers, { localAddress, ...more });
  return Promise.all(Array.from({ length: FLOOD }, (_, index) => ask(index)));
}
const refused = (responses) => responses.filter(({ status }) => status === 429);
const tightPage = (path = '/tight/*') => origin.page(reply('hello', asFile()), path).path;

test('a flood is refused with a friendly page and logged, while another client is served', async () => {
  const [path, client] = [tightPage(), loopbackAddress()];
  const [response] = refused(await flood(path, {}, client));
  expect(response.text).toContain('Please slow down');
  expect(response.headers).toMatchObject({
    'retry-after': '5',
    'x-rate-limited': 'REJECTED',
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
  });
  expect((await node.get(path, {}, { localAddress: loopbackAddress() })).headers['x-rate-limited']).toBe('PASSED');
  expect(readFileSync(paths.errorLog(node.layout, 'front'), 'utf8')).toMatch(
    new RegExp(`\\[error\\].*limiting requests.*${client}`),
  );
  await eventually(() =>
    expect(node.log()).toContainEqual(expect.objectContaining({ client, status: '429', limit: 'REJECTED' })),
  );
});

test.each([
  ['/tight/*', { 'Sec-Fetch-Dest': 'image' }],
  ['/tight/*', { Accept: 'image/avif,*/*' }],
  ['/tight/*.png', {}],
])('a refused image becomes a placeholder (%s, %j)', async (path, headers) => {
  const [response] = refused(await flood(tightPage(path), headers));
  expect([response.headers['content-type'], response.text.slice(0, 4)]).toEqual(['image/svg+xml', '<svg']);
});

test('a burst is delayed before it is refused', async () => {
  const [path, localAddress] = [tightPage('/delayed/*'), loopbackAddress()];
  const responses = await Promise.all(Array.from({ length: 8 }, () => node.get(path, {}, { localAddress })));
  expect(new Set(responses.map(({ status, headers }) => `${status} ${headers['x-rate-limited']}`))).toEqual(
    new Set(['200 PASSED', '200 DELAYED']),
  );
});

test('connections are limited', async () => {
  const [page, localAddress] = [origin.page(staySilent, '/few/*'), loopbackAddress()];
  const ask = () => node.get(page.path, {}, { localAddress, method: 'POST' });
  const held = [ask(), ask()];
  await eventually(() => expect(page.requests).toHaveLength(2));
  expect((await ask()).status).toBe(429);
  for (const request of page.requests) request.socket.destroy();
  await Promise.all(held);
});

test('the allow list, a route without limits and the private socket are never refused', async () => {
  const path = tightPage();
  expect(refused(await flood(path, {}, FRIEND))).toEqual([]);
  expect(refused(await flood((index) => `/missing?${index}`, STINGY, FRIEND))).toEqual([]);
  expect(refused(await flood(tightPage('/tight/free/*')))).toEqual([]);
  expect(
    refused(
      await Promise.all(Array.from({ length: FLOOD }, (_, i) => node.getPrivately(STINGY.Host, `/missing?${i}`))),
    ),
  ).toEqual([]);
});

test('behind a trusted proxy each visitor has a limit of their own, and an IPv6 network counts as one', async () => {
  const path = tightPage();
  const from = (address: (index: number) => string, localAddress = PROXY) =>
    Promise.all(
      Array.from({ length: FLOOD }, (_, i) => node.get(path, { 'X-Forwarded-For': address(i) }, { localAddress })),
    );
  expect(refused(await from((i) => `192.0.2.${i}`))).toEqual([]);
  expect(refused(await from((i) => `2001:db8:${i + 1}::1`))).toEqual([]);
  expect(refused(await from((i) => `2001:db8::${i + 1}`))).not.toEqual([]);
  expect(refused(await from((i) => `198.51.100.${i}`, loopbackAddress()))).not.toEqual([]);
});

test.each([
  ['random queries', GZIP, {}],
  ['random queries with a cookie', { Cookie: 'a=b' }, {}],
  ['posts', {}, { method: 'POST' }],
])('%s are held back from the origin', async (_, headers, more) => {
  const page = origin.page(reply('hello'));
  const responses = await flood((index) => `${page.path}?${index}`, { ...STINGY, ...headers }, loopbackAddress(), more);
  expect(refused(responses)[0].text).toBe('<p>Easy');
  expect(page.requests).toHaveLength(FLOOD - refused(responses).length);
});

test('hits and stale copies do not count as misses', async () => {
  const page = origin.page(reply('hello', asFile()));
  await node.get(page.path, STINGY, { localAddress: FRIEND });
  expect(refused(await flood(page.path, STINGY))).toEqual([]);
  page.script = hangUp;
  await expiry(1);
  const localAddress = loopbackAddress();
  for (let i = 0; i < 20; i++) expect((await node.get(page.path, STINGY, { localAddress })).text).toBe('hello');
});

test('the defaults let a classroom behind one address work, and still stop a flood', async () => {
  const [page, file] = [origin.page(reply('mine')), origin.page(reply('hello', asFile()))];
  const localAddress = loopbackAddress();
  const pupil = async (seat: number) => {
    const paths = Array.from({ length: 10 }, (_, i) => [`${page.path}?${seat}-${i}`, file.path]).flat();
    const responses = [];
    for (const path of paths) responses.push(await node.get(path, {}, { localAddress }));
    return responses;
  };
  expect(refused((await Promise.all(Array.from({ length: 30 }, (_, seat) => pupil(seat)))).flat())).toEqual([]);
  let round = 0;
  await eventually(async () =>
    expect(refused(await flood((i) => `${page.path}?${round++}.${i}`, {}, localAddress))).not.toEqual([]),
  );
});

test("the origin's own 429 is passed on", async () => {
  const { path } = origin.page(reply('quota', {}, 429));
  expect(await node.get(path, {}, { localAddress: loopbackAddress() })).toMatchObject({ status: 429, text: 'quota' });
});

test('1,000 visitors who ask for on-demand pages at once all get them', async () => {
  const waiting: (() => unknown)[] = [];
  const page = origin.page((request, response) => {
    if (waiting.push(() => response.end(request.url)) === 1000) for (const answer of waiting) answer();
  });
  const urls = Array.from({ length: 1000 }, (_, index) => `${page.path}?${index}`);
  const texts = urls.map(async (url) =>
    expect((await node.get(url, {}, { localAddress: loopbackAddress() })).text).toBe(url),
  );
  await Promise.all(texts);
});
