// Projects that were made for another platform, or for a server of their own.
import { readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { ROOT } from '../support/stack';
import { buildOf, notesOf, ON_DEMAND, serve, site } from './fixtures/builds';
import { edited, scratchFolder } from './fixtures/project';

jest.setTimeout(1_200_000);

const config = (adapter: string, options = '') =>
  `import adapter from '@astrojs/${adapter}';\nexport default { adapter: adapter({ ${options} }) };`;
const endpoint = (body: string, imports = '') => ({
  'src/pages/now.js': `${imports}\n${ON_DEMAND}\nexport const GET = ({ locals }) => new Response(${body});`,
});
const NOW = endpoint("'now'");
const MIDDLEWARE = { 'src/middleware.js': 'export const onRequest = (_, next) => next();' };

describe('Vercel', () => {
  const vercel = (files: object, build = 'astro build') =>
    site(
      { scripts: { build }, dependencies: { astro: '7.5.1', '@astrojs/vercel': '11' } },
      { 'astro.config.mjs': config('vercel'), ...files },
    );

  test('a site is static until a page is rendered on demand, and what its script adds is served either way', async () => {
    const folder = vercel({}, 'astro build && cp .vercel/output/static/index.html .vercel/output/static/search.html');
    for (const [edits, needs, note] of [
      [{}, [], 'a static site'],
      [NOW, ['node', 'dependencies'], 'a server'],
      [{ 'src/pages/now.js': undefined, salt: `${Math.random()}` }, [], 'a static site'],
    ] as const) {
      const served = await serve(edited(folder, edits));
      expect(served).toMatchObject({ needs, notes: expect.stringContaining(note) });
      expect((await served.ask('/search.html')).body).toContain('Home');
    }
  });

  test('edge middleware is refused until it is accepted', () => {
    const folder = vercel({ ...MIDDLEWARE, 'astro.config.mjs': config('vercel', "middlewareMode: 'edge'") });
    expect(() => buildOf(folder).pack()).toThrow(
      /src\/middleware.js is edge middleware[^]*acceptDropped: \["src\/middleware.js"\]/,
    );
    expect(notesOf(buildOf(folder, { acceptDropped: ['src/middleware.js'] }))).not.toContain('Warning');
  });
});

test('Netlify, on Astro 5: pages are where its script expects them, and edge middleware is noticed', async () => {
  const folder = site(
    {
      scripts: { build: 'astro build && cp dist/index.html dist/search.html' },
      dependencies: { astro: '5.18.2', '@astrojs/netlify': '6' },
    },
    { ...NOW, ...MIDDLEWARE, 'astro.config.mjs': config('netlify', 'edgeMiddleware: true') },
  );
  expect(() => buildOf(folder).pack()).toThrow('src/middleware.js is edge middleware');
  const { ask } = await serve(folder, { acceptDropped: ['src/middleware.js'] });
  expect([(await ask('/now')).body, (await ask('/search.html')).status]).toEqual(['now', 200]);
});

describe('Cloudflare', () => {
  const cloudflare = (files: object) =>
    site(
      { dependencies: { astro: '7.5.1', '@astrojs/cloudflare': '14' } },
      { 'astro.config.mjs': config('cloudflare'), ...files },
    );

  test('pages run on Node.js', async () => {
    const wrangler = { 'wrangler.jsonc': '{ "main": "@astrojs/cloudflare/entrypoints/server" }' };
    const { ask } = await serve(cloudflare({ ...endpoint("locals.runtime?.env.A ?? 'now'"), ...wrangler }));
    expect((await ask('/now')).body).toBe('now');
  });

  test.each([
    ['imports cloudflare:workers', endpoint('env.A', "import { env } from 'cloudflare:workers';")],
    ['uses locals.runtime', endpoint('locals.runtime.env.A')],
  ])('code that %s is refused', (cause, files) => {
    expect(() => buildOf(cloudflare(files)).pack()).toThrow(
      `${cause} in src/pages/now.js, which needs another platform's runtime`,
    );
  });
});

describe.each([
  ['5.18.2', '9'],
  ['7.5.1', '11'],
])('the Node adapter on Astro %s', (astro, adapter) => {
  test('as middleware it is made standalone, once the loss of the wrapping server is accepted', async () => {
    const folder = site(
      { dependencies: { astro, '@astrojs/node': adapter } },
      {
        ...NOW,
        'astro.config.mjs': config('node', "mode: 'middleware'"),
        'server.mjs': "import './dist/server/entry.mjs';",
      },
    );
    expect(() => buildOf(folder).pack()).toThrow('server.mjs is a server of your own');
    const { ask } = await serve(folder, { acceptDropped: ['server.mjs'] });
    expect([(await ask('/now')).body, (await ask('/')).status]).toEqual(['now', 200]);
  });
});

test("with the project's own adapter, files that land outside what is served are refused", () => {
  const folder = site(
    {
      scripts: { build: 'astro build && touch dist/search.json' },
      dependencies: { astro: '7.5.1', '@astrojs/node': '11' },
    },
    { 'astro.config.mjs': config('node', "mode: 'standalone'") },
  );
  expect(() => buildOf(folder).pack()).toThrow('dist/search.json is written beside dist/client');
  expect(() => buildOf(folder, { acceptDropped: ['dist/search.json'] }).pack()).not.toThrow();
});

test('a build that fails for want of the adapter that we took out is given ours', async () => {
  const folder = site(
    { dependencies: { astro: '7.5.1', '@astrojs/vercel': '11' } },
    {
      ...NOW,
      'astro.config.mjs': `import vercel from '@astrojs/vercel';
        const setup = ({ config }) => { if (!config.adapter) throw new Error('Signing in needs an adapter'); };
        export default { adapter: vercel(), integrations: [{ name: 'login', hooks: { 'astro:config:setup': setup } }] };`,
    },
  );
  expect((await (await serve(folder)).ask('/now')).body).toBe('now');
});

test("Netlify's staticHeaders give a static site's pages their policy, and its optimized images are hashed", async () => {
  const folder = site(
    { dependencies: { astro: '7.5.1', '@astrojs/netlify': '8' } },
    {
      'astro.config.mjs': `import netlify from '@astrojs/netlify';
        const csp = { directives: ["frame-ancestors 'none'"] };
        export default { adapter: netlify({ staticHeaders: true }), security: { csp } };`,
      'src/hills.png': readFileSync(join(ROOT, 'lab/site/src/assets/hills.png')),
      'src/pages/photo.astro': `---\nimport { Image } from 'astro:assets';\nimport hills from '../hills.png';\n---
        <html><head></head><body><Image src={hills} width={20} alt="" /><script>${'console.log(Math.random());'.repeat(200)}</script></body></html>`,
    },
  );
  const { routes, needs } = await serve(folder);
  expect(needs).toEqual([]);
  expect(routes.find(([path]) => path === '/photo')!.at(-1)).toMatch(/content-security-policy.*frame-ancestors 'none'/);
  const assets = routes.filter(([path]) => path.startsWith('/_astro/'));
  expect(assets.map(([path, , , , naming]) => `${extname(path)} ${naming}`)).toEqual(['.webp hashed', '.js hashed']);
});

test('a server that is named by its output gets the same name on another machine', () => {
  const manifest = { dependencies: { astro: '7.5.1' } };
  const files = {
    ...NOW,
    salt: `${Math.random()}`,
    'src/pages/live.astro': `---\n${ON_DEMAND}\n---\n<p>Live</p><style>p { top: 0 }</style>`,
  };
  const idOf = () => {
    const build = buildOf(site(manifest, files));
    return (build.pack(), build.id);
  };
  const here = idOf();
  const env = jest.replaceProperty(process, 'env', { ...process.env, XDG_CACHE_HOME: scratchFolder() });
  try {
    expect(idOf()).toBe(here);
  } finally {
    env.restore();
  }
});
