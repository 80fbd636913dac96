import { Duration } from '../../../constructs/core/duration';
import { Problems } from '../../../constructs/core/problems';
import { checkClusterSettings, checkSiteOptions } from '../../../constructs/web/settings/check';
import { checkDomainsAreDistinct } from '../../../constructs/web/settings/domains';
import { resolveCluster, resolveSite } from '../../../constructs/web/settings/resolve';

const domains = ['blog.example.net'];

function problemsOf(check, value) {
  const problems = new Problems();
  check(problems, value);
  return problems.messages;
}

test('a route inherits from wider routes, the site and the cluster', () => {
  const cluster = resolveCluster({
    requestBurst: 1,
    requestsPerSecond: 1,
    headers: { A: '1', B: '1' },
    nginxDirectives: [['a']],
  });
  const { routes } = resolveSite(cluster, {
    domains,
    requestBurst: 2,
    requestsPerSecond: undefined,
    routes: { '/api/v1/': { headers: { b: false }, nginxDirectives: [['b']] }, '/api/': { cache: 'never' } },
  });
  expect(routes.map(({ prefix, cache }) => `${prefix} ${cache}`)).toEqual(['/ auto', '/api/ never', '/api/v1/ never']);
  expect(routes[2]).toMatchObject({ requestBurst: 2, requestsPerSecond: 1, nginxDirectives: [['a'], ['b']] });
  expect(routes[2].headers).toEqual({ A: '1', b: false });
});

test('the defaults and unusual but good values pass', () => {
  const token = '${TfToken[TOKEN.1]}';
  expect(
    problemsOf(checkClusterSettings, resolveCluster({ trustedProxies: ['2001:db8::/32', '192.0.2.1', token] })),
  ).toEqual([]);
  const site = {
    domains: ['Bücher.example.net.', '*.example.net', 'intranet', token],
    routes: { '/café/': {}, '/.well-known': {} },
  };
  expect(problemsOf(checkSiteOptions, site)).toEqual([]);
});

test.each([
  [{ domains: [] }, 'domains is [], which is empty'],
  [{ domains: 'blog.example.net' }, 'is not a list'],
  ...[
    'https://a.example.net',
    'a.example.net:80',
    'a.example.net/b',
    'a b.net',
    'a..net',
    '-a.net',
    '*',
    '*.net',
    'a.*.net',
    '~a',
    'a.net;',
    '',
  ].map((domain) => [{ domains: [domain] }, `'${domain}', which is not a domain name`]),
  [{ domains: ['*.example.net'], redirectFrom: ['example.net'] }, 'cannot be redirected to'],
  ...['api', '/api/*', '/a%20b', '/a/../b', '/a//b', '/a?b'].map((path) => [
    { routes: { [path]: {} } },
    `routes is '${path}'`,
  ]),
  [{ routes: { '/a': { cacheLifetime: Duration.millis(10) } } }, "routes['/a'].cacheLifetime is 10ms"],
  [{ cacheLifetime: 60 }, 'is not a Duration'],
  [{ cache: true }, 'cache is true'],
  [{ requestsPerSecond: 0.5 }, 'requestsPerSecond is 0.5'],
  [{ headers: { 'X-A:': 'b' } }, 'with no colon'],
  [{ headers: { 'X-A': 'b\r\nSet-Cookie: c' } }, 'control character'],
  [{ headers: { 'X-A': '$'.repeat(200) } }, 'longer than nginx can read'],
  [{ headers: { 'x-cache-status': 'HIT' } }, 'the cluster sets by itself'],
  [{ nginxDirectives: ['deny all;'] }, 'each argument apart'],
  [{ nginxDirectives: [['deny all']] }, 'each argument apart'],
  [{ nginxDirectives: [['location', '/a']] }, 'would lose our headers'],
  [{ nginxDirectives: [['include', '/etc/nginx/more.conf']] }, 'would lose our headers'],
  [{ nginxDirectives: [['proxy_hide_header', 'X-Cache-Rule']] }, 'a header that the cluster sets'],
  [{ nginxDirectives: [['proxy_set_header', 'Range', '$http_range']] }, 'a header that the cluster sets'],
  [{ unavailableHtml: './503.html' }, 'Give the text itself'],
  [{ slowDownHtml: Buffer.from('<p>a', 'utf16le').toString() }, 'Save the file as UTF-8'],
  [{ slowDownHtml: Buffer.from('<p>é', 'latin1').toString() }, 'Save the file as UTF-8'],
] as [object, string][])('a site refuses %j', (options, message) => {
  expect(problemsOf(checkSiteOptions, { domains, ...options })).toEqual([expect.stringContaining(message)]);
});

test.each([
  { trustedProxies: ['192.0.2.0/33'] },
  { unlimitedAddresses: ['office.example.net'] },
  { trackingParameters: ['*'] },
  { healthPath: '/' },
  { limitLogLevel: 'loud' },
  { keepStale: Duration.seconds(1) },
])('a cluster refuses %j', (settings) => {
  expect(problemsOf(checkClusterSettings, settings)).toEqual([expect.stringContaining(Object.keys(settings)[0])]);
});

test('a name cannot belong to two sites, however it is spelled', () => {
  const sites = [
    { name: 'a', domains: ['bücher.example.net'] },
    { name: 'b', domains, redirectFrom: ['XN--BCHER-KVA.example.net.'] },
  ];
  expect(problemsOf(checkDomainsAreDistinct, sites)).toEqual([expect.stringContaining('site a has already')]);
});
