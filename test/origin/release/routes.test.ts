import fc from 'fast-check';
import { outlineOf, urlsToWarm } from '../../../constructs/origin/release/outline';
import {
  DEFAULT_ROUTING,
  encodePath,
  healthPathOf,
  prerenderedPaths,
  routesOf,
} from '../../../constructs/origin/release/routes';

const routes = (files: string[], routing = {}, onDemand: any[] = []) =>
  routesOf({ routing: { ...DEFAULT_ROUTING, ...routing }, onDemand, redirects: [] }, files, true);

test('pages are warmed first, and what nobody visits is left out', () => {
  const files = ['_astro/a.js', '_astro/a.js.map', 'index.html', 'b/index.html', '404.html', '.env', '.well-known/c'];
  expect(urlsToWarm(routes(files))).toEqual(['/', '/b/', '/_astro/a.js', '/.well-known/c']);
});

test('the outline has every spelling and on-demand route, under the base', () => {
  const routing = { ...DEFAULT_ROUTING, base: '/docs', trailingSlash: 'never' } as const;
  const onDemand = [{ pattern: '/p/[id]', regex: '' }];
  expect(outlineOf(routes(['b/index.html', 'c é.png'], routing), { routing, onDemand, redirects: [] })).toEqual([
    'paths/docs/c é.png,own',
    'paths/docs/b,own',
    'paths/docs/b,index.html,as-bare',
    'paths/docs/b,,to-bare',
    'paths,,own',
    'on-demand/3,docs,p,*,*',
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

test('the outline never rules out a path that an on-demand route matches', () => {
  const word = fc.constantFrom('a', 'b', 'c');
  const segment = fc.oneof(
    word.map((text) => [text, [text]] as const),
    word.map((text) => ['[one]', [text]] as const),
    word.map((text) => ['x-[one].json', [`x-${text}.json`]] as const),
    fc.array(word, { maxLength: 7 }).map((words) => ['[...rest]', words] as const),
  );
  fc.assert(
    fc.property(fc.array(segment, { maxLength: 5 }), (segments) => {
      const onDemand = [{ pattern: `/${segments.map(([pattern]) => pattern).join('/')}`, regex: '' }];
      const path = segments.flatMap(([, words]) => words);
      const fits = (entry: string) => {
        const [count, ...shape] = entry.replace('on-demand/', '').split(',');
        return Number(count) === Math.min(path.length, 5) && shape.every((it, at) => it === '*' || it === path[at]);
      };
      expect(outlineOf([], { routing: DEFAULT_ROUTING, onDemand, redirects: [] }).some(fits)).toBe(true);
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
