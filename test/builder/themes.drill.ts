// Projects with the habits of public themes and templates.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { buildOf, ON_DEMAND, serve, site } from './fixtures/builds';
import { edited, scratchFolder } from './fixtures/project';

jest.setTimeout(1_200_000);

test('a theme with type checks, Tailwind, a search index and dates from git', async () => {
  const folder = site(
    {
      packageManager: 'pnpm@10.34.10',
      scripts: { build: 'astro check && astro build && pagefind --site dist && cp -r dist/pagefind public/' },
      dependencies: { astro: '7.5.1', '@tailwindcss/vite': '4', tailwindcss: '4' },
      devDependencies: { '@astrojs/check': '*', '@types/node': '22', pagefind: '1', typescript: '5' },
    },
    {
      'astro.config.ts': `import tailwind from '@tailwindcss/vite';
        import { defineConfig } from 'astro/config';
        const unchecked: number = 'a type error, which tsconfig.json leaves out';
        export default defineConfig({ build: { inlineStylesheets: 'always', format: 'file' }, vite: { plugins: [tailwind()] } });`,
      'tsconfig.json':
        '{ "extends": "astro/tsconfigs/strict", "include": [".astro/types.d.ts", "**/*"], "exclude": ["dist", "astro.config.ts"] }',
      'public/robots.txt': '',
      'src/style.css': "@import 'tailwindcss';",
      'src/pages/post.astro': `---
import { execSync } from 'node:child_process';
import '../style.css';
---
<html lang="en"><body class="line-through">{String(execSync('git log -1 --format=%as src/pages/post.astro'))}</body></html>`,
    },
  );
  const git =
    'git init -q && git add . && git -c user.name=Test -c user.email=test@example.net commit -qm Post --date 2020-02-02T12:00';
  execFileSync('sh', ['-c', git], { cwd: folder });
  const { ask, falseRoutes } = await serve(folder);
  expect((await ask('/post')).body).toMatch(/text-decoration-line:line-through[^]*2020-02-02/);
  expect((await ask('/pagefind/pagefind.js')).status).toBe(200);
  expect(await falseRoutes()).toEqual([]);
});

test("Starlight's pages, search and 404 page are served", async () => {
  const folder = site(
    { dependencies: { astro: '7.5.1', '@astrojs/starlight': '*' } },
    {
      'astro.config.mjs':
        "import starlight from '@astrojs/starlight';\nexport default { integrations: [starlight({ title: 'Manual' })] };",
      'src/content.config.ts': `import { docsLoader } from '@astrojs/starlight/loaders';
        import { docsSchema } from '@astrojs/starlight/schema';
        import { defineCollection } from 'astro:content';
        export const collections = { docs: defineCollection({ loader: docsLoader(), schema: docsSchema() }) };`,
      'src/content/docs/guide.md': '---\ntitle: The guide\n---\nText.',
    },
  );
  const { ask, falseRoutes } = await serve(folder);
  expect((await ask('/guide')).body).toContain('The guide');
  expect((await ask('/pagefind/pagefind.js')).status).toBe(200);
  expect(await ask('/nope')).toMatchObject({ status: 404, body: expect.stringContaining('Manual') });
  expect(await falseRoutes()).toEqual([]);
});

test('a theme from Windows, with a guard for pnpm, git hooks, other engines, languages and private notes', async () => {
  const fromWindows = (text: string) => `\uFEFF${text.replaceAll('\n', '\r\n')}`;
  const folder = site(
    {
      packageManager: 'pnpm@11.13.1',
      engines: { node: '>=24' },
      scripts: { preinstall: 'npx only-allow pnpm', prepare: 'husky', build: 'astro build' },
      dependencies: { astro: '7.5.1', '@astrojs/sitemap': '3', '@astrojs/preact': '6', preact: '10' },
      devDependencies: { husky: '9' },
    },
    {
      '.npmrc': fromWindows('engine-strict=true\n'),
      '.gitignore': fromWindows('notes\n'),
      'pnpm-workspace.yaml': fromWindows('engineStrict: true\nallowBuilds:\n  esbuild: true\n'),
      'languages.ts': "export const locales: string[] = ['en', 'fr'];",
      'astro.config.mts': fromWindows(`import preact from '@astrojs/preact';
        import sitemap from '@astrojs/sitemap';
        import { locales } from './languages';
        export default {
          site: process.env.SITE,
          base: process.env.BASE,
          i18n: { locales, defaultLocale: 'en', fallback: { fr: 'en' }, routing: { prefixDefaultLocale: true, redirectToDefaultLocale: true } },
          integrations: [preact(), sitemap()],
        };`),
      'notes/café.md': fromWindows('---\ntitle: A private note\n---\n'),
      'src/content.config.ts': `import { glob } from 'astro/loaders';
        export const collections = { notes: { type: 'content_layer', loader: glob({ pattern: '*.md', base: 'notes' }) } };`,
      'src/Count.jsx': 'export default () => <button>Count</button>;',
      'src/pages/en/index.astro': fromWindows(`---
import { getCollection } from 'astro:content';
import Count from '../../Count';
---
<Count client:load />{(await getCollection('notes')).map((note) => note.data.title)}`),
    },
  );
  edited(folder, { 'package.json': fromWindows });
  const buildEnvironment = { SITE: 'https://www.example.net', BASE: '/blog' };
  const { ask, needs, falseRoutes } = await serve(folder, { buildEnvironment, includeIgnored: ['notes'] });
  expect(needs).toEqual([]);
  expect((await ask('/blog/en/')).body).toMatch(/Count[^]*A private note/);
  expect((await ask('/blog/fr/')).body).toContain('/blog/en');
  expect((await ask('/blog/sitemap-0.xml')).body).toContain('https://www.example.net/blog/en/');
  expect(await falseRoutes()).toEqual([]);
});

test("a library's manual, which has no package.json of its own, and pages on demand", async () => {
  const library = edited(scratchFolder(), {
    'package.json': JSON.stringify({ scripts: { build: 'false' }, dependencies: { astro: '7.5.1' } }),
    'lib/index.js': `export const word = '${Math.random()} words';`,
    'manual/astro.config.js': `export default {
      env: { schema: { LEVEL: { type: 'string', context: 'server', access: 'public', default: 'built in' } } },
    };`,
    'manual/src/pages/index.js': `import { word } from '../../../lib';\n${ON_DEMAND}
      export const GET = () => new Response(word);`,
  });
  const { ask } = await serve(join(library, 'manual'));
  expect((await ask('/')).body).toContain('words');
  const unseen = buildOf(join(library, 'manual'), { environment: { LEVEL: 'unseen' } });
  expect(() => unseen.pack()).toThrow('astro:env writes the public LEVEL into the build');
});

test.each([
  ['is for something else', 'echo built', {}],
  ['runs Astro on Bun', 'bunx --bun astro build', { packageManager: 'bun@1.5.0' }],
])('a site with a relative base, whose build script %s', async (_, build, manifest) => {
  const folder = site(
    { ...manifest, scripts: { build }, dependencies: { astro: '7.5.1' } },
    { 'astro.config.mjs': "export default { base: './' };" },
  );
  expect((await (await serve(folder)).ask('/')).body).toContain('Home');
});
