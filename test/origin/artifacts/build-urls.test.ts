import { join } from 'node:path';
import { buildUrls } from '../../../constructs/origin/artifacts/build-urls';
import { project } from '../fixtures/project';

function urlsOf(files: string[], manifest = '') {
  const client = Object.fromEntries(files.map((file) => [`dist/client/${file}`, '']));
  return buildUrls(join(project({ 'dist/server/manifest_x.mjs': manifest, ...client }), 'dist'));
}

test('pages come first, and what nobody visits is left out', () => {
  const files = ['_astro/a.js', '_astro/a.js.map', 'index.html', 'b/index.html', '404.html', '.env', '.well-known/c'];
  expect(urlsOf(files)).toEqual(['/b/', '/', '/.well-known/c', '/_astro/a.js']);
});

test("the project's base and trailingSlash apply", () => {
  const manifest = '{"base":"/docs","trailingSlash":"never"}';
  expect(urlsOf(['index.html', 'b/index.html'], manifest)).toEqual(['/docs/b', '/docs']);
});

test.each(['a b', 'é😀', '100%', 'a?b#c', 'a"b\\c', "a,b@c'[d]=e+f", 'a\nb'])(
  '%j is spelt as a browser would',
  (name) => {
    const [url] = urlsOf([name]);
    expect(decodeURIComponent(url!)).toBe(`/${name}`);
    expect(new URL(url!, 'http://example.net').pathname).toBe(url);
    if (!/[%?#\\\n]/.test(name)) expect(url).toBe(new URL(name, 'http://example.net').pathname);
  },
);
