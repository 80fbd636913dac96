import fc from 'fast-check';
import {
  DEFAULT_ROUTING,
  encodePath,
  healthPathOf,
  listingOf,
  routesOf,
  urlsToWarm,
} from '../../../constructs/origin/release/routes';

const routes = (files: string[], routing = {}, onDemand: any[] = []) =>
  routesOf({ routing: { ...DEFAULT_ROUTING, ...routing }, onDemand, redirects: [] }, files, true);

test('pages are warmed first, and what nobody visits is left out', () => {
  const files = ['_astro/a.js', '_astro/a.js.map', 'index.html', 'b/index.html', '404.html', '.env', '.well-known/c'];
  expect(urlsToWarm(routes(files))).toEqual(['/', '/b/', '/_astro/a.js', '/.well-known/c', '/b']);
});

test('the listing has every spelling, under the base', () => {
  const onDemand = [{ pattern: '/p/[id]', regex: '^\\/p\\/([^/]+?)$' }];
  const listing = listingOf(
    routes(['b/index.html', 'c.png', '404.html'], { base: '/docs', trailingSlash: 'never' }, onDemand),
  );
  expect(listing.split('\n').filter((line) => !/^(page|alias|redirect)\t\/docs\/404/.test(line))).toEqual([
    'format\t1',
    'file\t/docs/c.png',
    'page\t/docs/b',
    'alias\t/docs/b/index.html\t/docs/b',
    'redirect\t/docs/b/\t301\t/docs/b',
    'redirect\t/\t302\t/docs',
    'on-demand\t^/docs\\/p\\/([^/]+?)/?$',
    'not-found\t/docs/404.html',
    '',
  ]);
});

test('the health check asks for the home page, or else for a page that exists', () => {
  const health = (files: string[], routing = {}, onDemand: any[] = []) =>
    healthPathOf(routes(files, routing, onDemand), { ...DEFAULT_ROUTING, ...routing });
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
