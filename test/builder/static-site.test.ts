// A real build with pnpm, served by the real nginx.
import { readdirSync, readFileSync } from 'node:fs';
import { buildOf, serve, type Served } from './fixtures/builds';
import { editJson, staticSite } from './fixtures/project';

jest.setTimeout(600_000);

const config = {
  base: '/docs',
  trailingSlash: 'always',
  outDir: 'out',
  build: { assets: 'static', inlineStylesheets: 'never' },
  redirects: {
    '/old': '/about',
    '/away': { destination: 'https://example.net/a b?price=$5', status: 302 },
    '/blog/[slug]': '/posts/[slug]',
  },
};
const folder = staticSite({
  'astro.config.mjs': `export default ${JSON.stringify(config)};`,
  'package.json': editJson(({ scripts }) => (scripts.postbuild = 'echo {} > out/search.json')),
  'src/pages/posts/[slug].astro': `---
    export const getStaticPaths = () => [{ params: { slug: 'café au lait' } }];
    import config from '../../../astro.config.mjs';
    ---
    <p>{Astro.params.slug} in {config.base}</p>`.replace(/^ +/gm, ''),
  'public/static/logo.svg': '<svg/>',
  'public/app.webmanifest': '{}',
  'public/a.mjs': '',
  'public/.hidden': '',
  'public/.well-known/security.txt': '',
  'public/_headers': '/*\n  X-Frame-Options: DENY',
  'public/_redirects': '/docs/staff/* /docs/404.html 404!',
  'public/staff/phones/index.html': 'Phones',
  'public/.assetsignore': 'drafts/',
  'public/drafts/a.txt': '',
  salt: `${Math.random()}`,
});
const untouched = readdirSync(folder, { recursive: true });
let site: Served;
beforeAll(async () => void (site = await serve(folder, { platform: 'netlify' })));

test("it needs no Node.js and no packages, and the user's folder stays as it was", () => {
  expect(site.needs).toEqual([]);
  expect(site.notes).toMatch(/^\S+: a static site of \d+ pages, built with Astro 7.5.1$/m);
  expect(readdirSync(folder, { recursive: true })).toEqual(untouched);
});

test.each([
  ['/docs/', 200, 'A static site'],
  ['/docs/about/?ref=x', 200, 'About us'],
  ['/docs/posts/caf%C3%A9%20au%20lait/', 200, 'café au lait in /docs'],
  ['/docs/search.json', 200, '{}'],
  ['/docs/.well-known/security.txt', 200, ''],
  ...[
    '/docs/nope',
    '/about/',
    '/docsabout/',
    '/docs/posts/',
    '/docs/a.mjs/',
    '/docs/.hidden',
    '/docs/_headers',
    '/docs/drafts/a.txt',
  ].map((path) => [path, 404, 'No such page'] as const),
])('%s gives %i', async (path, status, text) => {
  expect(await site.ask(path)).toMatchObject({ status, body: expect.stringContaining(text) });
});

test.each([
  ['/', 302, '/docs/'],
  ['/docs', 301, '/docs/'],
  ['/docs/about?a=1', 301, '/docs/about/?a=1'],
  ['//docs/about', 301, '/docs/about/'],
  ['/docs/old?a=1', 301, '/docs/about/?a=1'],
  ['/docs/away/?a=1', 302, 'https://example.net/a%20b?price=$5'],
  ['/docs/blog/caf%C3%A9%20au%20lait', 301, '/docs/posts/caf%C3%A9%20au%20lait/'],
])('%s is redirected', async (path, status, location) => {
  expect(await site.ask(path)).toMatchObject({ status, headers: { location } });
});

test.each(['/docs/about/', '/docs/about', '/docs/search.json'])('a post to %s gets 405', async (path) => {
  expect(await site.ask(path, {}, 'POST', 'a=1')).toMatchObject({ status: 405, headers: { allow: 'GET, HEAD' } });
  expect((await site.ask(path, {}, 'HEAD')).headers.allow).toBeUndefined();
});

test('a page that a rule guards goes only to a web node that has the rule', async () => {
  const [head] = readFileSync(`${site.origin.release}/build/manifest`, 'utf8').split('\n');
  const statusOf = async (path: string, digest = '') =>
    (await site.ask(path, { 'x-forwarded-for': '192.0.2.1', 'x-astro-rules': digest })).status;
  for (const path of ['/docs/staff/phones/', '//docs/%73taff/phones/index.html', '/docs/a/../staff/phones/'])
    expect([await statusOf(path), await statusOf(path, 'older')]).toEqual([503, 503]);
  expect(await statusOf('/docs/staff/phones/', JSON.parse(head!).rules.digest)).toBe(200);
  expect(await statusOf('/docs/about/')).toBe(200);
});

test('what only the build shows is refused too: a form from Markdown, and a rule that hides a page of a route', () => {
  const edits = {
    'src/pages/contact.md': '<form name="contact" method="post" netlify></form>',
    'src/pages/[name].astro': "---\nexport const getStaticPaths = () => [{ params: { name: 'staff' } }];\n---\n",
    'public/.htaccess': 'Redirect 301 /former /about\nRedirect 301 /staff /about',
    'public/_redirects': '/former /about 301!\n/staff /about 302! Country=us',
    salt: `${Math.random()}`,
  };
  const other = staticSite(edits);
  expect(() => buildOf(other).pack()).toThrow(
    /may guard pages.*\n.*htaccess .* Redirect in line 1; and 1 more\n[^]*_redirects line 2 depends on Country[^]*dist\/contact\/index.html has a form/,
  );
  expect(() =>
    buildOf(other, { acceptDropped: ['public/.htaccess', 'public/_redirects', 'dist/contact/index.html'] }).pack(),
  ).not.toThrow();
});

test('files have their media types, and only hashed ones that exist are immutable', async () => {
  const [style] = /\/docs\/static\/[^"]+/.exec((await site.ask('/docs/')).body)!;
  const paths = [style, '/docs/static/logo.svg', '/docs/static/gone.css', '/docs/a.mjs', '/docs/app.webmanifest'];
  const answers = await Promise.all(paths.map((path) => site.ask(path)));
  expect(answers.map(({ headers }) => `${headers['content-type']} | ${headers['cache-control']}`)).toEqual([
    'text/css; charset=utf-8 | public, max-age=31536000, immutable',
    'image/svg+xml | public, max-age=0',
    'text/html; charset=utf-8 | undefined',
    'text/javascript; charset=utf-8 | public, max-age=0',
    'application/manifest+json; charset=utf-8 | public, max-age=0',
  ]);
});

test('the listing of the release is true', async () => {
  expect(await site.falseRoutes()).toEqual([]);
});
