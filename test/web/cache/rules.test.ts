// The platforms' own matchers are the oracles for ours.
import { createRequire } from 'node:module';
import { getTransformedRoutes, type RouteWithSrc } from '@vercel/routing-utils';
import fc from 'fast-check';
import { compileRules } from '../../../builder/rules/compile';
import { readNetlify } from '../../../builder/rules/netlify';
import type { Reading } from '../../../builder/rules/reading';
import { readVercel } from '../../../builder/rules/vercel';
import { run } from './lua';

const redirector = createRequire(__filename)('netlify-redirector');

const DECIDE = `local answers = {}
  for at, url in ipairs(given.urls) do
    local path, query = url:match '^([^?]*)%??(.*)'
    local question = { path = path, sent_path = path, query = query, scheme = 'https', host = 'a', method = 'GET', fields = {} }
    local ruling = use('rules').decide(given.set, question, function(it) return given.site[it] end)
    answers[at] = ruling.status and ruling.status .. ' ' .. (ruling.target or '') or 'none'
  end
  return answers`;

async function answersOf({ rules, faults }: Reading, urls: string[], base = '', site = {}): Promise<string[]> {
  expect(faults).toEqual([]);
  return (await run(DECIDE, { set: compileRules({ rules, foldsCase: true }, base, true), urls, site }))[0];
}

const pathOf = (segments: string[], maxLength: number, endings: string[]) =>
  fc
    .tuple(fc.array(fc.constantFrom(...segments), { minLength: 1, maxLength }), fc.constantFrom(...endings))
    .map(([some, ending]) => `/${some.join('/')}${ending}`);
const numbered = (path: string, at = 0) => path.replace(/:p/g, () => `:p${at++}`);
const urlsOf = (...queries: string[]) =>
  fc.array(
    fc.tuple(pathOf(['a', 'b', 'ab', 'A', 'c.d'], 3, ['', '/']), fc.constantFrom(...queries)).map((it) => it.join('')),
    { minLength: 30, maxLength: 30 },
  );

test("Netlify's rules fit what its matcher fits, and lead where it leads", async () => {
  const line = fc.tuple(
    pathOf(['a', 'b', 'c.d', ':p'], 2, ['', '/', '/*']).map((path) => numbered(path)),
    fc.constantFrom('', '', 'id=:id', 'id=1'),
    fc.constantFrom('/to', '/to/:splat', '/to/:p0-:p1/', '/to?q=:id', 'https://b/:p0/:splat'),
    fc.constantFrom('', '302', '307!'),
  );
  const texts = fc
    .array(line, { minLength: 1, maxLength: 6 })
    .map((lines) => lines.map((it) => it.join(' ')).join('\n'));
  const property = fc.asyncProperty(texts, urlsOf('', '?id=1', '?x&id=2'), async (text, urls) => {
    const matcher = await redirector.parsePlain(text, {});
    const expected = urls.map((url) => {
      const [path, query = ''] = url.split('?');
      const found = matcher.match({
        scheme: 'https',
        host: 'a',
        path,
        query,
        getHeader: () => '',
        getCookie: () => '',
      });
      return found ? `${found.status} ${found.to}` : 'none';
    });
    expect(await answersOf(readNetlify({ redirects: { path: 'a', text } }), urls)).toEqual(expected);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test("Vercel's rules fit what its routes fit, and lead where they lead", async () => {
  const sources = pathOf(['a', 'b', 'c.d', ':p', ':p(a|ab)'], 2, [
    '',
    '/',
    '/:p*',
    '/:p+',
    '/:p?',
    '/(.*)',
    '(/?)',
    '{/}?',
  ]);
  const redirect = fc.tuple(sources, fc.nat(2), fc.boolean()).map(([written, form, permanent]) => {
    const source = numbered(written);
    const used = [...source.matchAll(/(:p\d)(?:\(.*?\))?([*+]?)/g)].map(([, name, times]) => `/${name}${times}`);
    const destination = ['/to', `/to${used.join('')}`, source.includes('(') ? '/to/$1' : 'https://b/to'][form]!;
    return { source, destination, permanent };
  });
  const configs = fc.record(
    {
      redirects: fc.array(redirect, { minLength: 1, maxLength: 5 }),
      cleanUrls: fc.boolean(),
      trailingSlash: fc.boolean(),
    },
    { requiredKeys: ['redirects'] },
  );
  const property = fc.asyncProperty(configs, urlsOf('', '', 'index.html', '.html'), async (config, urls) => {
    const text = JSON.stringify(config);
    const routes = getTransformedRoutes(JSON.parse(text)).routes as RouteWithSrc[];
    const expected = urls.map((path) => {
      const route = routes.find(({ src }) => new RegExp(src).test(path));
      const location = route && path.replace(new RegExp(route.src), route.headers!.Location!);
      return location ? `${route.status} ${location.replace(/(?<!:)\/+/g, '/')}` : 'none';
    });
    expect(await answersOf(readVercel({ path: 'a', text }), urls)).toEqual(expected);
  });
  // It reports on the two versions of a library that it compares.
  jest.spyOn(console, 'error').mockImplementation(() => undefined);
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test("a guard holds for a page's other spellings, but not for those of a path that has none", async () => {
  const text = '/docs/staff /login 302!\n/docs/notes.html /404.html 404!\n/docs/none /login 302!';
  const site = { '/docs/staff/index.html': 'file', '/docs/Staff/index.html': 'file', '/docs/notes.html': 'file' };
  const expected = {
    '/docs/staff/index.html': '302 /login',
    '/docs/Staff/': '302 /login',
    // The Node adapter also serves a file without its base.
    '/staff/': '302 /login',
    '/docs/notes': '404 /404.html',
    '/docs/none/index.html': 'none',
    '/none': 'none',
  };
  const reading = readNetlify({ redirects: { path: 'a', text } });
  expect(await answersOf(reading, Object.keys(expected), '/docs', site)).toEqual(Object.values(expected));
});

test.each(['^/(a+)+b$', '/(.*)a(.*)a(.*)a(.*)a(.*)[bc]'])('a path that would keep %s busy is refused', async (src) => {
  const reading = readVercel({ path: 'a', text: JSON.stringify({ routes: [{ src, status: 410 }] }) });
  expect(await answersOf(reading, [`/${'a'.repeat(4000)}!b!`, '/aaaaab'])).toEqual(['400 ', '410 ']);
});

test('whatever is captured, a target stays on its host and has nothing that is not encoded', async () => {
  const texts = fc.string({ unit: fc.constantFrom(...'/\\@:.?#&%a \r\n\té'), maxLength: 6 });
  const templates = [
    ['/', [1]],
    ['/', [1], '/a'],
    ['https://a.net/', [1]],
    ['/a?b=', [1]],
    ['https://', [1], 'x.a.net/'],
  ];
  const property = fc.asyncProperty(texts, fc.constantFrom(...templates), async (text, template) => {
    const [url] = await run(`return use('targets').url(given.template, { given.text })`, { template, text });
    expect(url).toMatch(/^[!-~]+$/);
    if (!URL.canParse(url, 'https://a.net')) return;
    const { hostname, searchParams, hash } = new URL(url, 'https://a.net');
    expect([/(^|\.)a\.net$/.test(hostname), hash]).toEqual([true, '']);
    expect([...searchParams]).toEqual(url.startsWith('/a?') ? [['b', text]] : []);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
