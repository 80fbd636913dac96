import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:http2';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { Duration } from '../../../constructs/core/duration';
import { Size } from '../../../constructs/core/size';
import { paths } from '../../../constructs/web/config/layout';
import { asFile, hangUp, reply, ScriptedOrigin } from '../../support/scripted-origin';
import { selfSigned } from '../../support/self-signed';
import { eventually } from '../../support/wait';
import { DOMAIN, loopbackAddress, peersAt, PORTS, WebNode } from '../../support/web-node';

const SHOP = 'shop.example.net';
const LONG_NAME = `${'long'.repeat(15)}.${'name'.repeat(15)}.example.net`;
const LONG_TENANTS = [`${'long'.repeat(15)}.tenants.example.net`, `*.${'wide'.repeat(15)}.tenants.example.net`];
const AWKWARD = `a $host \${uri} "b" \\n; } # ü`;
const HEALTH = '/.astro-cluster/health';
const SECURITY = {
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'SAMEORIGIN',
  'referrer-policy': 'strict-origin-when-cross-origin',
};

const folder = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
const certificate = selfSigned(folder, SHOP, `www.${SHOP}`);
const upstreamCertificate = selfSigned(folder, 'upstream.example.net');
const tls = { protocol: 'https:', ca: certificate.pem.cert, servername: SHOP };
const [origin, spare, secure] = [
  new ScriptedOrigin(),
  new ScriptedOrigin(),
  new ScriptedOrigin(createServer(upstreamCertificate.pem)),
];
let node: WebNode, peer: WebNode;

beforeAll(async () => {
  await Promise.all([origin, spare, secure].map((each) => each.start()));
  const site = (name: string, options, more = {}) => ({
    name,
    options: { domains: [`${name}.example.net`], ...options },
    endpoints: [origin.endpoint],
    ...more,
  });
  const sites = [
    site('blog', {
      domains: [DOMAIN, 'Bücher.example.net', '*.blog.example.net', LONG_NAME],
      redirectFrom: ['old.example.net'],
      headers: { 'X-Scope': 'site', 'X-Awkward': AWKWARD },
      routes: {
        '/embed/': { headers: { 'x-scope': 'route', 'X-Frame-Options': false, 'Cache-Control': 'max-age=5' } },
        '/extra/': { nginxDirectives: [['add_header', 'X-Extra', '$scheme', 'always']] },
        '/staff/': {
          nginxDirectives: [
            ['allow', '127.0.0.2'],
            ['deny', 'all'],
          ],
        },
        '/small/': { maxBodySize: Size.kibibytes(1) },
        '/a "b" $c/': { cache: 'never' },
      },
    }),
    site(
      'shop',
      {
        redirectFrom: [`www.${SHOP}`],
        hsts: Duration.days(1),
        hstsIncludeSubdomains: true,
        unavailableHtml: '<p>Closed for $5',
      },
      { certificate },
    ),
    site('both', { redirectHttp: false }, { certificate }),
    site('tenants', { domains: ['*.tenants.example.net'], headers: { 'X-Scope': 'tenants' } }),
    site('vip', { domains: LONG_TENANTS, headers: { 'X-Scope': 'vip' } }),
    site('hasty', { responseTimeout: Duration.millis(500), routes: { '/live/': { cache: 'never' } } }),
    site('pair', {}, { endpoints: [origin.endpoint, spare.endpoint] }),
    site('remote', {}, { endpoints: [{ ...secure.endpoint, tlsName: 'upstream.example.net' }] }),
    site('misnamed', {}, { endpoints: [{ ...secure.endpoint, tlsName: 'other.example.net' }] }),
  ];
  const addresses = [loopbackAddress(), loopbackAddress(), loopbackAddress()];
  const acmeNodes = peersAt(addresses);
  const settings = { headers: { 'X-Scope': 'cluster' }, trustedProxies: ['127.0.0.8/31'] };
  const layout = { caBundle: upstreamCertificate.chain };
  [node, peer] = addresses.slice(1).map((address) => new WebNode({ sites, settings, acmeNodes, layout }, address));
  await Promise.all([node.start(), peer.start()]);
});

afterAll(async () => {
  await Promise.all([node.remove(), peer.remove(), ...[origin, spare, secure].map((each) => each.stop())]);
  rmSync(folder, { recursive: true });
});

describe('names', () => {
  test('every domain serves its site, and no site sees the cache of another', async () => {
    const page = origin.page((request, response) => reply(request.headers.host!, asFile())(request, response));
    for (const Host of [DOMAIN, 'xn--bcher-kva.example.net', 'a.blog.example.net', LONG_NAME, 'both.example.net']) {
      expect((await node.get(page.path, { Host })).text).toBe(Host);
    }
    expect((await node.get(page.path, { Host: 'BLOG.example.net.' })).source).toBe('HIT front');
  });

  test("a name of any length wins over another site's wider wildcard", async () => {
    const scopeOf = async (Host: string) => (await node.get('/', { Host })).headers['x-scope'];
    expect(await scopeOf('a.tenants.example.net')).toBe('tenants');
    for (const name of LONG_TENANTS) expect(await scopeOf(name.replace('*', 'a'))).toBe('vip');
  });

  test('an unknown Host gets nothing, nor does the name of an internal server', async () => {
    for (const Host of ['other.example.net', 'localhost', 'helper.invalid', 'blog']) {
      await expect(node.get('/', { Host })).rejects.toThrow('socket hang up');
      await expect(node.get('/', { Host }, tls)).rejects.toThrow('socket hang up');
    }
  });

  test.each([
    ['old.example.net', {}, `301 http://${DOMAIN}/a%20b?c=d`],
    [`www.${SHOP}`, {}, `301 https://${SHOP}:${PORTS.httpsPort}/a%20b?c=d`],
    [`www.${SHOP}`, tls, `301 https://${SHOP}:${PORTS.httpsPort}/a%20b?c=d`],
    [SHOP, {}, `301 https://${SHOP}:${PORTS.httpsPort}/a%20b?c=d`],
    [SHOP, { method: 'POST' }, `308 https://${SHOP}:${PORTS.httpsPort}/a%20b?c=d`],
  ])('%s redirects in one step (%#)', async (Host, more, expected) => {
    const { status, headers } = await node.get('/a%20b?c=d', { Host }, more);
    expect(`${status} ${headers.location}`).toBe(expected);
  });

  test("a cached redirect keeps the visitor's port", async () => {
    const page = origin.page((request, response) =>
      reply('', { Location: `https://${request.headers.host}/new` }, 301)(request, response),
    );
    const ask = (port: string) => node.get(page.path, { Host: SHOP + port }, tls);
    expect((await ask(':8443')).headers.location).toBe(`https://${SHOP}:8443/new`);
    for (const port of [':8443', ':9443', '']) {
      await eventually(async () =>
        expect(await ask(port)).toMatchObject({
          source: 'HIT front',
          headers: { location: `https://${SHOP}${port}/new` },
        }),
      );
    }
  });

  test('behind a trusted proxy that ends TLS, a site is served, and redirects lead to the proxy', async () => {
    const { path } = origin.page(reply('hello'));
    const ask = async (Host: string, protocol: string, localAddress = '127.0.0.9') => {
      const { status, headers } = await node.get(path, { Host, 'X-Forwarded-Proto': protocol }, { localAddress });
      return headers.location ?? status;
    };
    expect(await ask(SHOP, 'https')).toBe(200);
    expect(await ask(SHOP, 'http')).toBe(`https://${SHOP}${path}`);
    expect(await ask(`www.${SHOP}`, 'https')).toBe(`https://${SHOP}${path}`);
    expect(await ask(`www.${SHOP}:8443`, 'https')).toBe(`https://${SHOP}:8443${path}`);
    expect(await ask('old.example.net', 'https')).toBe(`https://${DOMAIN}${path}`);
    expect(await ask(SHOP, 'https', '127.0.0.7')).toBe(`https://${SHOP}:${PORTS.httpsPort}${path}`);
  });

  test('a site is served over IPv6', async () => {
    const sites = [{ name: 'blog', options: { domains: [DOMAIN] }, endpoints: [origin.endpoint] }];
    const six = new WebNode({ sites, settings: {}, listen: { address: '::1', ...PORTS } }, '::1');
    try {
      await six.start();
      const page = origin.page(reply('hello'));
      expect((await six.get(page.path)).headers['x-rate-limited']).toBe('PASSED');
      expect(page.requests[0].headers['x-forwarded-for']).toBe('::1');
    } finally {
      await six.remove();
    }
  });
});

describe('TLS', () => {
  test('speaks HTTP/2, sends HSTS and tells the origin', async () => {
    const page = origin.page(reply('hello'));
    const session = connect(`https://${node.address}:${PORTS.httpsPort}`, { ca: tls.ca, servername: SHOP });
    const [headers] = await once(session.request({ ':path': page.path, ':authority': SHOP }).resume(), 'response');
    session.close();
    expect(headers).toMatchObject({ ':status': 200, 'strict-transport-security': 'max-age=86400; includeSubDomains' });
    expect(page.requests[0].headers['x-forwarded-proto']).toBe('https');
  });

  test('passes large headers and URLs over HTTP/2', async () => {
    const page = origin.page(reply('hello'));
    const session = connect(`https://${node.address}:${PORTS.httpsPort}`, { ca: tls.ca, servername: SHOP });
    const [url, cookie] = [`${page.path}?${'Q'.repeat(16 * 1024)}`, `a=${'Z'.repeat(32 * 1024)}`];
    const [headers] = await once(session.request({ ':path': url, ':authority': SHOP, cookie }).resume(), 'response');
    session.close();
    expect([headers[':status'], page.requests[0].url === url, page.requests[0].headers.cookie === cookie]).toEqual([
      200,
      true,
      true,
    ]);
  });

  test('passes on each piece of a page that is being stored', async () => {
    let finish = () => {};
    const page = origin.page((_, response) => {
      response.writeHead(200, { 'Cache-Control': 's-maxage=60' }).write('first');
      finish = () => void response.end();
    });
    const response = await node.open(page.path, { Host: SHOP }, tls);
    expect(String((await once(response, 'data'))[0])).toBe('first');
    finish();
  });

  test('refuses versions before 1.2', async () => {
    const old = { ...tls, minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' } as const;
    await expect(node.get('/', { Host: SHOP }, old)).rejects.toThrow('alert protocol version');
  });

  test('may be optional, and then has no HSTS unless asked', async () => {
    const page = origin.page((request, response) =>
      reply(String(request.headers['x-forwarded-proto']), asFile())(request, response),
    );
    const Host = 'both.example.net';
    const [plain, secured] = [await node.get(page.path, { Host }), await node.get(page.path, { Host }, tls)];
    expect([plain.text, secured.text, secured.headers['strict-transport-security']]).toEqual([
      'http',
      'https',
      undefined,
    ]);
  });

  test("is not needed on the private socket, which shares the visitors' cache", async () => {
    const page = origin.page(reply('hello', asFile()));
    expect((await node.getPrivately(SHOP, page.path)).text).toBe('hello');
    expect((await node.get(page.path, { Host: SHOP }, tls)).source).toBe('HIT front');
  });
});

describe('headers', () => {
  test('come from the narrowest scope, and stay text', async () => {
    expect((await node.get('/', { Host: 'both.example.net' })).headers['x-scope']).toBe('cluster');
    const { headers } = await node.get(origin.page(reply('', { 'X-Scope': 'origin' })).path);
    expect([headers['x-scope'], Buffer.from(headers['x-awkward'] as string, 'latin1').toString()]).toEqual([
      'site',
      AWKWARD,
    ]);
    const embed = (await node.get(origin.page(reply('', asFile()), '/embed/*').path)).headers;
    expect([embed['x-scope'], embed['x-frame-options'], embed['cache-control']]).toEqual([
      'route',
      undefined,
      'max-age=5',
    ]);
  });

  test('for security are on every kind of response', async () => {
    const responses = await Promise.all([
      node.get(origin.page(reply('', asFile())).path),
      node.get('/missing'),
      node.get('/missing', {}, { method: 'POST' }),
      node.get(origin.page(hangUp).path),
      node.get(origin.page(hangUp).path, {}, { method: 'POST' }),
      node.get('/', { Range: 'bytes=0-1,3-4' }),
      node.get('/small/', {}, { method: 'POST', body: 'x'.repeat(2000) }),
      node.get('/staff/'),
      node.get('/', { Host: 'old.example.net' }),
    ]);
    expect(responses.map(({ status }) => status)).toEqual([200, 404, 404, 503, 503, 416, 413, 403, 301]);
    for (const { headers } of responses) expect(headers).toMatchObject({ ...SECURITY, 'x-scope': 'site' });
  });

  test("for security give way to the origin's", async () => {
    const { headers } = await node.get(origin.page(reply('', { 'Referrer-Policy': 'no-referrer' })).path);
    expect(headers['referrer-policy']).toBe('no-referrer');
  });

  test('survive the escape hatch, which covers every kind of request', async () => {
    for (const [headers, method] of [
      [{}, 'GET'],
      [{ Cookie: 'a=b' }, 'GET'],
      [{}, 'POST'],
      [{ Upgrade: 'websocket' }, 'GET'],
    ] as const) {
      const response = await node.get('/extra/', headers, { method });
      expect(response.headers).toMatchObject({ ...SECURITY, 'x-extra': 'http', 'x-cache-status': 'BYPASS' });
      expect((await node.get('/staff/', headers, { method })).status).toBe(403);
      expect((await node.get('/staff/', headers, { method, localAddress: '127.0.0.2' })).status).toBe(404);
    }
  });

  test('from a trusted proxy give the address and the protocol', async () => {
    const page = origin.page(reply(''));
    const headers = { 'X-Forwarded-For': '203.0.113.1, 192.0.2.7, 127.0.0.8', 'X-Forwarded-Proto': 'https' };
    await node.get(page.path, headers, { localAddress: '127.0.0.9' });
    expect(page.requests[0].headers).toMatchObject({ 'x-forwarded-for': '192.0.2.7', 'x-forwarded-proto': 'https' });
  });
});

test('a route may have any characters', async () => {
  expect((await node.get('/a%20%22b%22%20$c/d')).headers['x-cache-rule']).toBe('pass direct');
});

test('a route covers its path without the final slash, and no longer name', async () => {
  const statuses = await Promise.all(
    ['/staff', '/staff/a', '/%73taff//a', '/staffroom'].map(async (path) => (await node.get(path)).status),
  );
  expect(statuses).toEqual([403, 403, 403, 404]);
});

test("a path that the origin would put under another route than nginx does cannot escape that route's rules", async () => {
  const statusOf = async (path: string, Host = DOMAIN) => (await node.get(path, { Host })).status;
  for (const path of ['/staff\\a', '/a/..\\staff/', '/staff//../a', '/staff/..%2Fa', '/staff//%2e%2E/a']) {
    expect([path, await statusOf(path)]).toEqual([path, 400]);
    expect(await statusOf(path, 'both.example.net')).toBe(404);
  }
  for (const path of ['/a..b/..c/...', '/a%5Cb', '/a?b=\\&c=/../']) expect(await statusOf(path)).toBe(404);
});

test('a quiet stream outlasts responseTimeout, where it is asked for as one or its route is never cached', async () => {
  const quiet = (_, response) => {
    response.write('a');
    setTimeout(() => response.end('b'), 1500);
  };
  const ask = (path: string, Accept = '*/*') =>
    node.get(origin.page(quiet, path).path, { Host: 'hasty.example.net', Accept });
  await Promise.all([
    expect(ask('/*', 'application/json, text/event-stream')).resolves.toMatchObject({ text: 'ab' }),
    expect(ask('/live/*')).resolves.toMatchObject({ text: 'ab' }),
    expect(ask('/*')).rejects.toThrow(),
  ]);
});

test('the 503 page can be replaced', async () => {
  expect(await node.get(origin.page(hangUp).path, { Host: SHOP }, tls)).toMatchObject({
    status: 503,
    text: '<p>Closed for $5',
  });
});

describe('origins', () => {
  test('a second endpoint answers for one that fails', async () => {
    const { path } = origin.page(reply('', {}, 503));
    spare.page(reply('spare'), path);
    for (let i = 0; i < 6; i++) expect((await node.get(path, { Host: 'pair.example.net' })).text).toBe('spare');
  });

  test('one behind HTTPS must have the right certificate', async () => {
    const { path } = secure.page(reply('secure'));
    for (const method of ['GET', 'POST']) {
      expect((await node.get(path, { Host: 'remote.example.net' }, { method })).text).toBe('secure');
      expect((await node.get(path, { Host: 'misnamed.example.net' }, { method })).status).toBe(503);
    }
  });
});

test('the health path answers for any Host, and fails while the node drains and goes on serving', async () => {
  const statuses = () =>
    Promise.all(
      [DOMAIN, SHOP, '192.0.2.1'].flatMap((Host) =>
        [{}, tls].map(async (more) => (await node.get(HEALTH, { Host }, more)).status),
      ),
    );
  expect(new Set(await statuses())).toEqual(new Set([200]));
  writeFileSync(paths.drainFlag(node.layout), '');
  expect(new Set(await statuses())).toEqual(new Set([503]));
  expect((await node.get(origin.page(reply('hello')).path)).text).toBe('hello');
  rmSync(paths.drainFlag(node.layout));
  expect(new Set(await statuses())).toEqual(new Set([200]));
});

test('an ACME challenge is answered over HTTP by whichever node it reaches, with one node down', async () => {
  const challenges = '/.well-known/acme-challenge';
  mkdirSync(paths.acmeWebroot(peer.layout) + challenges, { recursive: true });
  writeFileSync(`${paths.acmeWebroot(peer.layout)}${challenges}/token`, 'proof');
  for (const asked of [peer, node, node, node]) {
    for (const Host of [SHOP, `www.${SHOP}`])
      expect((await asked.get(`${challenges}/token`, { Host })).text).toBe('proof');
    expect((await asked.get(`${challenges}/unknown`, { Host: SHOP })).status).toBe(404);
  }
});
