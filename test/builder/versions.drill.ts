// What we supply, and every safeguard, on each Astro that is supported.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { LocalOrigin } from '../../cli/preview/local-origin';
import { Secret } from '../../constructs';
import { ADAPTER_VERSIONS } from '../../builder/install/node-adapter';
import { ROOT } from '../support/stack';
import { buildOf, DOMAIN, ON_DEMAND, serve, type Served, site } from './fixtures/builds';
import { scratchFolder } from './fixtures/project';

jest.setTimeout(900_000);

Object.assign(process.env, { TEST_ISLAND_KEY: 'any text', TEST_CMS_TOKEN: 'cms-marker' });
const islandKey = Secret.fromEnv('TEST_ISLAND_KEY');
const page = (code: string, html: string) => `---\n${code}\n---\n${html}`;

const ISLAND = {
  'src/Greeting.astro': '<p>Hello {Astro.props.who}</p>',
  'src/pages/post.mdx': 'import Greeting from \'../Greeting.astro\';\n\n<Greeting server:defer who="you" />\n',
};
const config = (options: object = {}) =>
  `import mdx from '@astrojs/mdx';\nexport default { integrations: [mdx()], ...${JSON.stringify(options)} };`;
const server = (astro: string) => ({
  ...ISLAND,
  'astro.config.ts': config({
    base: '/docs',
    // With a base, these do not find a home page that is rendered on demand under 'never'.
    trailingSlash: /^(5|6\.0)/.test(astro) ? 'ignore' : 'never',
    outDir: 'out',
    build: { assets: 'static', inlineStylesheets: 'never' },
    redirects: { '/gone': 'https://example.net/new' },
  }),
  'src/pages/index.astro': page(
    `${ON_DEMAND}\nconst word = await (await fetch(new URL('/docs/word', Astro.url))).text();`,
    '<p>{word} {Astro.clientAddress}</p>',
  ),
  'src/pages/word.js': `${ON_DEMAND}\nexport const GET = () => new Response(import.meta.env.GREETING);`,
  'src/pages/island.astro': page(
    `${ON_DEMAND}\nimport Greeting from '../Greeting.astro';`,
    '<Greeting server:defer who="you" />',
  ),
  'src/pages/about.astro': '<h1>About</h1><style>h1 { color: teal }</style>',
  'src/pages/form.astro': page(ON_DEMAND, '<p>{Astro.request.method} {Astro.url.origin}</p>'),
  'src/pages/report.js': `${ON_DEMAND}\nif (process.env.FAULT) throw new Error('no report');\nexport const GET = () => new Response('');`,
  'src/hills.png': readFileSync(join(ROOT, 'lab/site/src/assets/hills.png')),
  'src/pages/photo.astro': page(
    `${ON_DEMAND}\nimport { Image } from 'astro:assets';\nimport hills from '../hills.png';`,
    '<Image src={hills} width={20} alt="" />',
  ),
  'src/actions/index.js': `import { defineAction } from 'astro:actions';
    export const server = { sign: defineAction({ accept: 'form', handler: (form) => form.get('name') }) };`,
});

describe.each([
  ['5.18.2', '4', true],
  ['7.5.1', '*', true],
  ['5.7.0', '4.2.4', false],
  ['6.0.0', '5.0.0', false],
])('Astro %s', (astro, mdx, isNewest) => {
  const project = (files: object) => site({ dependencies: { astro, '@astrojs/mdx': mdx } }, { ...files });

  describe('with pages on demand and no adapter', () => {
    let served: Served;
    beforeAll(async () => {
      const props = { islandKey, environment: { GREETING: 'ahoy' } };
      served = await serve(project(server(astro)), props, { secrets: { ASTRO_KEY: 'any text' } });
    });

    test('synth says one line', () => {
      expect(served.notes).toMatch(/: a server and \d+ prerendered pages?, built with Astro \S+; no lock file/);
      expect(served.notes).not.toContain('Warning');
    });

    test("a page has the server's variables, its own server and the visitor's address", async () => {
      expect((await served.ask('/docs', { 'x-forwarded-for': '192.0.2.7' })).body).toContain('ahoy 192.0.2.7');
    });

    test.each(['http', 'https'])('forms and actions work over %s, but not from another site', async (scheme) => {
      const post = (path: string, origin: string) => {
        const headers = { origin, 'x-forwarded-proto': scheme, 'content-type': 'application/x-www-form-urlencoded' };
        return served.ask(path, headers, 'POST', 'name=Ada');
      };
      const own = `${scheme}://${DOMAIN}`;
      expect((await post('/docs/form', own)).body).toContain(`POST ${own}`);
      expect((await post('/docs/_actions/sign', own)).body).toContain('Ada');
      expect((await post('/docs/form', `${scheme}://other.example.net`)).status).toBe(403);
    });

    test('an island and an image are rendered', async () => {
      // Astro 5.7 has no islands in MDX, and 6.0.0 loses those of prerendered pages.
      const { body } = await served.ask(['5.7.0', '6.0.0'].includes(astro) ? '/docs/island' : '/docs/post');
      const [island] = /\/docs\/_server-islands\/[^"']+/.exec(body)!;
      expect((await served.ask(island.replaceAll('&amp;', '&'))).body).toContain('Hello you');
      const [image] = /\/docs\/_image[^"]+/.exec((await served.ask('/docs/photo')).body)!;
      expect((await served.ask(image.replace(/&(amp|#38);/g, '&'))).headers['content-type']).toBe('image/webp');
    });

    test('the listing of the release is true', async () => {
      expect(await served.falseRoutes()).toEqual([]);
      expect(served.routes.map(([path, kind]) => `${kind} ${path}`)).toContain('file /docs/about');
      const paths = ['/docs', '/docs/form', '/docs/_image', '/docs/about', '/docs/other'];
      expect(paths.filter(served.isOnDemand)).toEqual(['/docs', '/docs/form', '/docs/_image']);
    });

    test('a release with a page that cannot be loaded does not start', async () => {
      const broken = await LocalOrigin.assemble(served.build, { environment: { FAULT: 'yes' } });
      await expect(broken.start().finally(() => broken.remove())).rejects.toThrow(/did not start[^]*no report/);
    });
  });

  if (!isNewest) return;

  test('an island needs a key', () => {
    const build = buildOf(project({ ...ISLAND, 'astro.config.mjs': config() }));
    expect(() => build.pack()).toThrow('server island in src/pages/post.mdx. Set islandKey');
  });

  test('a build secret in a page is refused', () => {
    const folder = project({ 'src/pages/index.astro': '<p>{import.meta.env.CMS_TOKEN}</p>' });
    const build = buildOf(folder, { buildSecrets: { CMS_TOKEN: Secret.fromEnv('TEST_CMS_TOKEN') } });
    expect(() => build.pack()).toThrow('wrote CMS_TOKEN into dist/client/index.html, but it is secret');
  });

  test("a prerendered page that prints a server's variable is refused", () => {
    const build = buildOf(project({ 'src/pages/index.astro': '<p>{import.meta.env.MOTTO}</p>' }), {
      environment: { MOTTO: 'a' },
    });
    expect(() => build.pack()).toThrow(
      'wrote MOTTO into dist/client/index.html, but it is set only when the server runs',
    );
  });
});

test.each(ADAPTER_VERSIONS)('Astro %s has all that the adapter %s imports and calls', (astro, adapter) => {
  const cwd = scratchFolder();
  const codeOf = (spec: string, files: string) => {
    const tarball = String(execFileSync('npm', ['pack', '--silent', spec], { cwd })).trim();
    return String(execFileSync('tar', ['-xzOf', tarball, '--wildcards', `package/dist/${files}`], { cwd }));
  };
  const [offered, code] = [codeOf(`astro@${astro}`, 'core/app/*.js'), codeOf(`@astrojs/node@${adapter}`, '*.js')];
  const imported = code
    .match(/(?<=import \{ )[^}]*(?= \} from "astro\/app\/node")/g)!
    .flatMap((list) => list.split(', '));
  // It sets headers only with an option that we do not give.
  const called = code.match(/(?<=\b(app|NodeApp)\.)(?!setHeadersMap)\w+(?=\()/g)!;
  expect([...imported, ...called].filter((name) => !offered.includes(name))).toEqual([]);
});

test('an Astro that is not supported still has its static site served', async () => {
  const { notes, ask } = await serve(site({ dependencies: { astro: '4' } }));
  expect(notes).toMatch(/a static site of 1 page, built with Astro 4/);
  expect((await ask('/')).body).toContain('Home');
});
