// Projects that have the Node adapter, behind the real tiers.
import { ON_DEMAND, site } from '../builder/fixtures/builds';
import { previewProject } from './fixtures/project-preview';

jest.setTimeout(900_000);

const withAdapter = (options: object, files: Record<string, string>, packages = {}) =>
  site(
    { dependencies: { astro: '7.5.1', '@astrojs/node': '11', ...packages } },
    {
      'astro.config.mjs': `import node from '@astrojs/node';
        export default { adapter: node({ mode: 'standalone' }), ...${JSON.stringify(options)} };`,
      'src/pages/about.astro': '<h1>About</h1><style>h1 { color: teal }</style>',
      ...files,
    },
  );

test('pages on demand get variables, their own server, the visitor and forms; the others outlive the origin', async () => {
  const folder = withAdapter(
    {},
    {
      'src/pages/word.js': `${ON_DEMAND}\nexport const GET = () => new Response(import.meta.env.GREETING);`,
      'src/pages/index.astro': `---\n${ON_DEMAND}\nconst word = await (await fetch(new URL('/word', Astro.url))).text();\n---
        <p>{word} {Astro.clientAddress} {Astro.request.method} {Astro.url.origin}</p>`,
    },
  );
  const { origin, input, says, get, end } = await previewProject(folder, '--env', 'GREETING=ahoy');
  const post = (from: string) =>
    get('/', { method: 'POST', headers: { origin: from, 'content-type': 'multipart/form-data' } });
  try {
    const visitor = { localAddress: '127.0.0.7', headers: { 'x-forwarded-for': '192.0.2.7' } };
    expect((await get('/', visitor)).text).toContain('ahoy 127.0.0.7 GET');
    expect((await post(origin)).text).toContain(`POST ${origin}`);
    expect((await post('http://other.example.net')).status).toBe(403);
    input.write('o\n');
    await says(/^Origin stopped/m);
    expect((await get('/about')).text).toContain('About');
  } finally {
    await end();
  }
});

test('with a base, a spelling and a folder of assets, a page and its style outlive the origin', async () => {
  const config = { base: '/docs', trailingSlash: 'never', build: { assets: 'static', inlineStylesheets: 'never' } };
  const { input, says, get, end } = await previewProject(withAdapter(config, {}));
  try {
    input.write('o\n');
    await says(/^Origin stopped/m);
    const [style] = /\/docs\/static\/[^"]+/.exec((await get('/docs/about')).text)!;
    expect((await get(style)).text).toContain('teal');
    for (const headers of [{}, { cookie: 'user=ada' }])
      expect(await get('/', { headers })).toMatchObject({ status: 302, headers: { location: '/docs' } });
  } finally {
    await end();
  }
});

test("a server opens the project's files, and runs its packages' commands", async () => {
  const page = `import { execSync } from 'node:child_process';\nimport { readFileSync } from 'node:fs';\n${ON_DEMAND}
    const texts = [readFileSync('./data/a.txt'), readFileSync('public/b.txt'), execSync('semver 1.2.3')];
    export const GET = () => new Response(texts.join(' '));`;
  const folder = withAdapter(
    {},
    { 'src/pages/report.js': page, 'data/a.txt': 'one', 'public/b.txt': 'two' },
    { semver: '7' },
  );
  const { get, end } = await previewProject(folder);
  try {
    expect((await get('/report')).text).toBe('one two 1.2.3\n');
  } finally {
    await end();
  }
});

test('a project with a page that cannot be loaded never becomes ready', async () => {
  const report = `import { readFileSync } from 'node:fs';\n${ON_DEMAND}
    const text = readFileSync('missing.txt');\nexport const GET = () => new Response(text);`;
  await expect(previewProject(withAdapter({}, { 'src/pages/report.js': report }))).rejects.toThrow(
    /would not put it live[^]*missing\.txt/,
  );
});
