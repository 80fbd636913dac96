import fc from 'fast-check';
import { judgeDropped } from '../../../builder/notes';
import { readCloudflare } from '../../../builder/rules/cloudflare';
import { guardsOf } from '../../../builder/rules/compile';
import { readNetlify } from '../../../builder/rules/netlify';
import { readVercel } from '../../../builder/rules/vercel';
import { rulesOf } from './site';

const redirect = (more: string) =>
  `[build]\n\n[[redirects]]\nfrom = "/a"\nto = "/b"\n\n[[redirects]]\nfrom = "/c/*"\n${more}`;
const vercel = (name: string, rule: object) => `{\n"${name}": [\n${JSON.stringify(rule)}\n]\n}`;
const fromA = (more: object) => ({ source: '/a', destination: '/b', ...more });

test.each([
  ['netlify', 'public/_redirects', '/a /b\n\n/c/* 200! Role=secret', 'line 3 depends on Role'],
  ['netlify', 'public/_redirects', '/c/* /blocked 451! Country=us', 'line 1 depends on Country'],
  ['netlify', 'public/_redirects', '/api/* https://secret.example.net/:splat 200', 'line 1 is a proxy'],
  ['netlify', 'public/_redirects', '/api/* /.netlify/functions/:splat 200', 'line 1 leads to a function'],
  ['netlify', 'public/_redirects', '/*.csv /404.html 404!', 'line 1 has a path that fits nothing'],
  ['netlify', 'public/_redirects', '/caf%E9 /b', 'line 1 has bytes'],
  ['netlify', 'public/_redirects', '/a', 'line 1 is no rule'],
  ['netlify', 'public/_redirects', '/a /b 30l', 'line 1 is no rule'],
  ['netlify', 'public/_redirects', '/a /b 304', 'line 1 has a status'],
  ['netlify', 'public/_headers', '/*\n  Basic-Auth: ann:secret', 'line 2 asks for a password'],
  ['netlify', 'public/_headers', '/*\n  A: b;\n    script-src https://secret', 'line 3 is no header'],
  ['netlify', 'netlify.toml', redirect('to = "/"\nconditions = { "Role" = ["secret"] }'), 'line 7 depends on Role'],
  ['netlify', 'netlify.toml', redirect('to = "/"\nsigned = "secret"'), 'line 7 has signed'],
  ['netlify', 'netlify.toml', redirect('to = "/"\n[redirects.rate_limit]'), 'line 7 has rate_limit'],
  ['netlify', 'netlify.toml', '[[headers]]\nfor = "/*"\n[headers.values]\nBasic-Auth = "secret"', 'line 4 asks'],
  ['netlify', 'netlify.toml', '[redirects]\nfrom = "/a"', 'line 1 has redirects that are no list'],
  ['cloudflare', 'public/_redirects', '/c/* /404.html 404!', "line 1 is no rule of Cloudflare's"],
  ['cloudflare', 'public/_headers', '/*\n  Content-Encoding: br', 'line 2 sets Content-Encoding'],
  ['vercel', 'vercel.json', '{\n"cleanUrls" true }', 'line 2 is not valid JSON'],
  ['vercel', 'vercel.json', '{\n"bulkRedirectsPath": "secret" }', 'line 2 has bulkRedirectsPath'],
  ['vercel', 'vercel.json', vercel('rewrites', fromA({ destination: 'https://secret/' })), 'line 3 is a proxy'],
  ['vercel', 'vercel.json', vercel('redirects', fromA({ source: '/(' })), 'line 3 has a source'],
  ['vercel', 'vercel.json', vercel('redirects', fromA({ source: '/((?<!a+)b)' })), 'line 3 has a'],
  ['vercel', 'vercel.json', vercel('redirects', fromA({ destination: '/\ud800' })), 'line 3 has bytes'],
  ['vercel', 'vercel.json', vercel('routes', { src: '/a', mitigate: { action: 'deny' } }), 'line 3 has mitigate'],
  [
    'vercel',
    'vercel.json',
    vercel('redirects', fromA({ has: [{ type: 'header', key: 'X-Vercel-IP-Country' }] })),
    'line 3 depends on x-vercel-ip-country',
  ],
  [
    'vercel',
    'vercel.json',
    vercel('headers', { source: '/', headers: [{ key: 'A', value: 'secret\r\nB: c' }] }),
    'line 3 has a control character in A',
  ],
] as const)('for %s, %s with %j is refused: %s', (platform, path, text, cause) => {
  const { dropped } = rulesOf({ [path]: text }, platform);
  expect(() => judgeDropped('site', dropped)).toThrow(`\n  ${path} ${cause}`);
  expect(JSON.stringify(dropped)).not.toContain('secret');
  expect(judgeDropped('site', dropped, [path])).toEqual([]);
});

test("what the platform ignored too is no fault, and a file's other rules hold beside one that is accepted", () => {
  const { rules, dropped } = rulesOf({ 'public/_redirects': '/* /index.html 200\n/a /b\n/c /d 410' }, 'cloudflare');
  expect(rules?.rules).toMatchObject([{ place: 'public/_redirects:2', status: 302 }]);
  expect(dropped).toMatchObject([
    { guards: true },
    { guards: false, what: expect.stringContaining('a loop in line 1') },
  ]);
});

test('rule files, and what .assetsignore names, are not published', () => {
  const names = ['_headers', '_redirects', 'internal/a.csv', 'a/b.map', 'a/kept.map', 'internal.txt'];
  const files = Object.fromEntries(names.map((name) => [`public/${name}`, '']));
  const { served } = rulesOf({ ...files, 'public/.assetsignore': '\uFEFFinternal/\r\n*.map\r\n!kept.map\r\n' });
  expect(served).toEqual(['a/kept.map', 'index.html', 'internal.txt']);
});

test("Wrangler's single-page application is a fallback for what the site does not have", () => {
  const { rules } = rulesOf({ 'wrangler.toml': '[assets]\nnot_found_handling = "single-page-application"' });
  expect(rules?.rules).toMatchObject([{ place: 'wrangler.toml:2', yieldsTo: 'routes', status: 200, to: ['/'] }]);
});

describe('the platform', () => {
  const MOVED = { 'public/_redirects': '/a /b' };
  const VERCEL = { 'vercel.json': vercel('redirects', fromA({})) };
  const statusOf = (...args: Parameters<typeof rulesOf>) => rulesOf(...args).rules?.rules.at(-1)?.status;

  test('is the one that the prop, the adapter or a config file names', () => {
    const adapter = { name: '@astrojs/cloudflare' };
    const all = { ...MOVED, ...VERCEL, 'netlify.toml': '' };
    expect([statusOf(all, 'vercel', { adapter }), statusOf(all, undefined, { adapter })]).toEqual([308, 302]);
    expect(rulesOf(all, 'netlify').dropped).toMatchObject([{ path: 'vercel.json', guards: false }]);
    expect(statusOf({ ...MOVED, 'netlify.toml': '', 'vercel.json': '{}' })).toBe(301);
    expect(statusOf({ ...MOVED, 'wrangler.jsonc': '{}' })).toBe(302);
    expect(statusOf(VERCEL)).toBe(308);
  });

  test('need not be named where only one can read the files, or both agree', () => {
    expect(statusOf({ 'public/_redirects': '/a /b\n/c /d 410' })).toBe(410);
    expect(statusOf({ ...MOVED, 'public/_headers': '/*\n ! X-A' })).toBe(302);
    expect(statusOf({ 'public/_redirects': '/a/* /b/:splat 301', 'public/_headers': '/*\n X-A: b' })).toBe(301);
    expect(statusOf({ 'public/_redirects': '/* /index.html 200' })).toBe(200);
  });

  test.each([
    [MOVED, 'public/_redirects:1 has no status'],
    [{ 'public/_redirects': '/a/* /b 302', 'public/a/c.txt': '' }, 'public/_redirects:1 hides /a/c.txt'],
    [{ 'public/_headers': '/*\n X-A: b\n/\n x-a: c' }, 'public/_headers:3 sets x-a of / again'],
    [{ ...MOVED, ...VERCEL }, 'public/_redirects and vercel.json'],
  ])('is asked for by %j', (files, cause) => {
    expect(() => rulesOf(files)).toThrow(new RegExp(`${cause}.*Set platform to 'netlify' or 'cloudflare'`));
  });
});

test.each([
  ['netlify', 'public/_redirects', '# Old\n/é/*\t/b/:splat  302! # Why\n'],
  ['netlify', 'netlify.toml', '[[headers]]\nfor = "/é"\nvalues.A = """\n  b,\n  c"""\n'],
  ['cloudflare', 'public/_headers', '/é/*\n  A: b\n  ! C\n'],
  ['vercel', 'vercel.json', vercel('redirects', fromA({ source: '/é' }))],
] as const)("%s's %s gives the same rules however it is saved", (platform, path, text) => {
  const clean = rulesOf({ [path]: text }, platform);
  expect([clean.rules?.rules.length, clean.dropped]).toEqual([1, []]);
  for (const saved of [`\uFEFF${text.replaceAll('\n', ' \r\n')}`, Buffer.from(`\uFEFF${text}`, 'utf16le')])
    expect(rulesOf({ [path]: saved }, platform)).toEqual(clean);
});

const textOf = (words: string, maxLength: number) =>
  fc.array(fc.constantFrom(...words.split(' ')), { maxLength }).map((some) => some.join(''));

test('any text is read or refused, and gives only patterns that compile', () => {
  const texts = textOf('/ /a * :b :splat % %2 %C3 ( ) [ \\ ? = ! # 301 200 404 https:// : \t \t \n \n Language=', 14);
  const property = fc.property(texts, texts, (text, other) => {
    const file = { path: 'a', text };
    const rule = { source: text, destination: other, has: [{ type: 'query', key: text, value: other }] };
    const json = JSON.stringify({ redirects: [rule], rewrites: [rule], routes: [{ src: text, dest: other }, null] });
    const readings = [
      readNetlify({ redirects: file, headers: file, toml: file }),
      readCloudflare({ redirects: file, headers: file }),
      readVercel({ path: 'a', text: json }),
      readVercel(file),
    ];
    for (const { pattern } of readings.flatMap(({ rules }) => rules)) expect(() => new RegExp(pattern)).not.toThrow();
  });
  fc.assert(property, { seed: 1, numRuns: 1500 });
});

test('the origin holds back every path that a guard fits', () => {
  const sources = textOf('/a /b /ab /:x /* * /:y* /:z? (.*) (a|b) .html / ? /? {/}? | \\.', 4).map((it) => `/a${it}`);
  const paths = fc.array(textOf('/a /b /ab a b .html /', 3), { minLength: 20, maxLength: 20 });
  const property = fc.property(sources, paths, (source, endings) => {
    const redirects = { path: 'a', text: `${source} /c 302` };
    const json = {
      redirects: [{ source, destination: '/c', permanent: false }],
      routes: [{ src: source, status: 404 }],
    };
    const readings = [
      readNetlify({ redirects }),
      readCloudflare({ redirects }),
      readVercel({ path: 'a', text: JSON.stringify(json) }),
    ];
    for (const rule of readings.flatMap(({ rules }) => rules)) {
      const guard = new RegExp(guardsOf({ rules: [rule] }, false)!.patterns[0]!);
      const fitting = endings
        .map((it) => `/a${it}`.replace(/\/+/g, '/'))
        .filter((it) => new RegExp(rule.pattern).test(it));
      expect([rule.pattern, fitting.filter((path) => !guard.test(path))]).toEqual([rule.pattern, []]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1500 });
});
