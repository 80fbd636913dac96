import fc from 'fast-check';
import { expressionOf, manifestOf, urlsToWarm } from '../../../builder/release/manifest';
import { DEFAULT_ROUTING, encodePath, healthPathOf, prerenderedPaths, routesOf } from '../../../builder/release/routes';

const routes = (files: string[], routing = {}, onDemand: any[] = []) =>
  routesOf({ routing: { ...DEFAULT_ROUTING, ...routing }, onDemand, redirects: [] }, files, true);

test('pages are warmed first, and what nobody visits is left out', () => {
  const files = ['_astro/a.js', '_astro/a.js.map', 'index.html', 'b/index.html', '404.html', '.env', '.well-known/c'];
  expect(urlsToWarm(routes(files))).toEqual(['/', '/b/', '/_astro/a.js', '/.well-known/c']);
});

test('the manifest has every spelling and on-demand route, under the base', () => {
  const routing = { ...DEFAULT_ROUTING, base: '/docs', trailingSlash: 'never' } as const;
  const describe = (file: string) => ({ digest: 'abc', bytes: 3, isHashed: file.endsWith('.png') });
  const inputs = { routing, onDemand: [{ pattern: '/p/[id]', regex: '' }], redirects: [], uploads: ['/up/[...path]'] };
  const [head, ...lines] = manifestOf(routes(['b/index.html', 'c é.png'], routing), {
    ...inputs,
    isStatic: true,
    describe,
  }).split('\n');
  expect(JSON.parse(head!)).toEqual({
    onDemand: ['^/docs/p/[^/]+/?$'],
    uploads: ['^/docs/up(?:/.*)?/?$'],
    images: [],
    base: '/docs',
    assets: '/docs/_astro/',
  });
  expect(lines).toEqual([
    '/\tredirect\t302\t/docs\tquery',
    '/docs/b\tfile\tabc\ttext/html; charset=utf-8\tplain\tb/index.html\t3',
    '/docs/b/\tredirect\t301\t/docs/b\tquery',
    '/docs/b/index.html\tfile\tabc\ttext/html; charset=utf-8\tplain\tb/index.html\t3',
    '/docs/c é.png\tfile\tabc\timage/png\thashed\tc%20%C3%A9.png\t3',
    '',
  ]);
});

test("a page's spellings are prerendered, and a redirect of the config or an on-demand route is not", () => {
  const routing = { ...DEFAULT_ROUTING, trailingSlash: 'always' } as const;
  const others = { onDemand: [{ pattern: '/c', regex: '^/c$' }], redirects: [{ from: '/d', to: '/é/', status: 307 }] };
  expect(prerenderedPaths(routesOf({ routing, ...others }, ['é/index.html', 'c.html'], false))).toEqual([
    '/é/',
    '/é/index.html',
    '/c.html',
    '/é',
  ]);
});

test('the manifest never rules out a path that an on-demand route matches', () => {
  const word = fc.constantFrom('a', 'b', 'c');
  const segment = fc.oneof(
    word.map((text) => [text, [text]] as const),
    word.map((text) => ['[one]', [text]] as const),
    word.map((text) => ['x-[one].json', [`x-${text}.json`]] as const),
    fc.array(word, { maxLength: 7 }).map((words) => ['[...rest]', words] as const),
  );
  fc.assert(
    fc.property(fc.array(segment, { maxLength: 5 }), (segments) => {
      const expression = expressionOf('', `/${segments.map(([pattern]) => pattern).join('/')}`);
      expect(`/${segments.flatMap(([, words]) => words).join('/')}`).toMatch(new RegExp(expression));
    }),
    { seed: 1 },
  );
});

test('the health check asks for the home page, or else for a page that exists', () => {
  const health = (files: string[], routing = {}, onDemand: any[] = []) =>
    healthPathOf(
      routes(files, routing, onDemand),
      { ...DEFAULT_ROUTING, ...routing },
      urlsToWarm(routes(files, routing)),
    );
  expect(health(['a/index.html', 'index.html'], { base: '/docs/' })).toBe('/docs/');
  expect(health(['a/index.html'], { base: '/docs', trailingSlash: 'never' }, [{ regex: '^$' }])).toBe('/docs');
  expect(health(['404.html', 'en/index.html'])).toBe('/en/');
});

test('any name is spelt as a browser would', () => {
  const names = fc.string({ unit: fc.constantFrom(...'aé😀 %?#"\\,@\'[]=+\n\t$'), minLength: 1 });
  fc.assert(
    fc.property(names, (name) => {
      const url = `/${encodePath(name)}`;
      expect(decodeURIComponent(url)).toBe(`/${name}`);
      expect(new URL(url, 'http://example.net').pathname).toBe(url);
      if (!/[%?#\\\n\t]/.test(name)) expect(`${url}x`).toBe(new URL(`/${name}x`, 'http://example.net').pathname);
    }),
    { seed: 1 },
  );
});
