import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runProcess } from '../../cli/stack/process';
import { accessByKey } from '../../cli/publishing/access';
import { AstroOrigin, type AstroOriginProps, Secret, type SiteProps, WebCluster } from '../../constructs';
import { type HostName, hosts, runInLab } from '../../lab';
import { edited, type Edits, project, scratchFolder } from '../builder/fixtures/project';
import { labHost } from '../support/lab';
import { type Build, ROOT } from '../support/stack';

export const [APP, WEB_1, WEB_2, APP_2] = ['spare-1', 'spare-2', 'spare-5', 'spare-6'] as const;
export const [DOMAIN, PREVIEWS] = ['blog.example.net', 'previews.example.net'];
export const FOLDER = '/opt/astro-cluster/origins/test-blog';

export const SECRETS = {
  TEST_ISLAND_KEY: 'island-marker',
  TEST_DATABASE: 'production-marker',
  TEST_PREVIEW_PASSWORD: 'pass: wörd $"',
};
Object.assign(process.env, SECRETS);

export function newKey(name: string) {
  const file = join(scratchFolder(), 'key');
  execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-C', name, '-f', file]);
  return { file, text: readFileSync(`${file}.pub`, 'utf8') };
}

export const [editor, branch] = [newKey('editor'), newKey('branch')];

export function cluster(
  more: Partial<AstroOriginProps> = {},
  site: Partial<SiteProps> = {},
  apps: HostName[] = [APP],
): Build {
  return (scope) => {
    const origin = new AstroOrigin(scope, 'blog', {
      hosts: apps.map((name) => labHost(scope, name)),
      publishers: [editor.text],
      islandKey: Secret.fromEnv('TEST_ISLAND_KEY'),
      environment: { MOTTO: 'first' },
      secrets: { DATABASE: Secret.fromEnv('TEST_DATABASE') },
      previews: {
        domain: PREVIEWS,
        password: Secret.fromEnv('TEST_PREVIEW_PASSWORD'),
        publishers: [branch.text],
        environment: { STAGE: 'preview' },
        limit: 2,
      },
      ...more,
    });
    const web = new WebCluster(scope, 'web', {
      hosts: [WEB_1, WEB_2].map((name) => labHost(scope, name)),
      nginxDirectives: [['proxy_set_header', 'X-Origin-Token', 'production']],
    });
    web.addSite('blog', { domains: [DOMAIN], origin, ...site });
  };
}

export const onDemand = (code: string) => `---\nexport const prerender = false;\n${code}\n---\n<p>on demand</p>`;

/** The site's own repository. It tells a test what its server can read and reach. */
export const site = project({
  'src/pages/index.astro': (text) => text.replace('</body>', '<a href="/news">news</a><a href="/old/">old</a></body>'),
  'src/pages/news.astro': onDemand(''),
  'src/pages/old.astro': '<p>old</p>',
  'src/pages/broken.astro': onDemand("throw new Error('no \\x1b]0;title\\x07 such \\x9b table');"),
  'src/pages/reach.js': `import { readdirSync } from 'node:fs';
    export const prerender = false;
    export async function GET({ url }) {
      const [folder, address] = ['folder', 'address'].map((name) => url.searchParams.get(name));
      try {
        return new Response(folder ? readdirSync(folder).join() : (await fetch(address, { signal: AbortSignal.timeout(3000) })).statusText);
      } catch {
        return new Response('refused');
      }
    }`,
  'public/_redirects': '/moved /old/ 302\n',
  ...Object.fromEntries(
    Array.from({ length: 50 }, (_, at) => [
      `public/notes/${at}.txt`,
      execFileSync('openssl', ['rand', '-hex', '20000']),
    ]),
  ),
});

execFileSync('git', ['init', '-q', '--initial-branch=main'], { cwd: site });

export function change(edits: Edits) {
  const git = (...args: string[]) => execFileSync('git', args, { cwd: site, encoding: 'utf8' }).trim();
  edited(site, edits);
  git('add', '--all');
  git('-c', 'user.name=Test', '-c', 'user.email=test@example.net', 'commit', '-q', '--allow-empty', '--message=Change');
  return git('rev-parse', 'HEAD');
}

export const toEdition = (number: number, more: Edits = {}) =>
  change({ 'public/edition.txt': `edition ${number}`, ...more });

const COMMAND = ['--import', require.resolve('tsx'), join(ROOT, 'cli/main.ts')];

/** With none of the owner's secrets, and no Terraform. */
const publishersEnvironment = (key: { file: string }) => ({
  ...Object.fromEntries(Object.keys(SECRETS).map((name) => [name, ''])),
  TERRAFORM_BINARY_NAME: 'false',
  ASTRO_CLUSTER_PUBLISH_KEY: readFileSync(key.file, 'utf8'),
});

/** Runs `astro-cluster ARGS` in the site's folder. */
export async function as(key: { file: string }, ...args: string[]) {
  const result = await runProcess(process.execPath, [...COMMAND, ...args], {
    cwd: site,
    env: publishersEnvironment(key),
  });
  return { ...result, output: result.stdout + result.stderr };
}

export async function succeedAs(key: { file: string }, ...args: string[]) {
  const { status, output, stdout } = await as(key, ...args);
  if (status !== 0) throw new Error(`astro-cluster ${args.join(' ')} ended with status ${status}:\n${output}`);
  return args.includes('--json') ? stdout : output;
}

export function inBackground(key: { file: string }, ...args: string[]) {
  const env = { ...process.env, ...publishersEnvironment(key) };
  const child = spawn(process.execPath, [...COMMAND, ...args], { cwd: site, env });
  const running = { output: '', ended: once(child, 'close'), kill: () => child.kill('SIGKILL') };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (running.output += text));
  return running;
}

/** The origin's steps, for a client of the test's own. */
export const stepsAs = (key: { file: string }) => accessByKey({ project: site, identity: key.file }).origins[0]!;

export async function get(path: string, { node = WEB_1 as HostName, host = DOMAIN, flags = [] as string[] } = {}) {
  const url = `http://${hosts[node].address}${path}`;
  const { stdout } = await runInLab(['curl', '-si', '-m', '40', '-H', `Host: ${host}`, ...flags, url]);
  const [head = '', ...body] = stdout.split('\r\n\r\n');
  const lines = [...head.matchAll(/^([\w-]+): (.*)/gm)];
  const header = (name: string) =>
    lines.flatMap(([, its, value]) => (its!.toLowerCase() === name ? value : [])).join(', ');
  return { status: Number(head.split(' ')[1]), header, body: body.join('\r\n\r\n').trim() };
}

export const PASSWORD = ['--user', `anyone:${SECRETS.TEST_PREVIEW_PASSWORD}`];
export const getPreview = (name: string, path: string) => get(path, { host: `${name}.${PREVIEWS}`, flags: PASSWORD });

export async function expectEdition(number: number) {
  for (const node of [WEB_1, WEB_2]) expect((await get('/edition.txt', { node })).body).toBe(`edition ${number}`);
}
