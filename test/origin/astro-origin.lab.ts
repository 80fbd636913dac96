import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Secret } from '../../constructs';
import { TAKEN_NAMES } from '../../builder/pack/release';
import { DEFAULTS } from '../../constructs/origin/defaults';
import { KEEP_VARIABLE } from '../../constructs/origin/keep-release';
import { reboot, remove } from '../../lab';
import { sh, succeeds } from '../support/lab';
import { TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { about, answersDuring, APP, FOLDER, get, origins, type Props, resetHosts, url, WEB } from './fixtures/hosts';
import { edition, linksIn, staticSite } from '../builder/fixtures/project';

// One story: each test goes on from the last.
jest.setTimeout(400_000);

const AWKWARD = ` "a" 'b' \`c\` $d \${e} %{f} %i \\n \\\n#é,\n`;
const stack = new TestStack();
const [first, second] = [edition(1), edition(2)];
const blog = (project: string, props: Partial<Props> = {}) =>
  origins({
    blog: {
      project,
      environment: { MOTTO: AWKWARD, EMPTY: '' },
      secrets: { TOKEN: Secret.fromEnv('TEST_TOKEN') },
      ...props,
    },
  });
const header = async (name: string) => await get('/edition.txt', { flags: `-o /dev/null -w '%header{${name}}'` });
let firstLinks: ReturnType<typeof linksIn>;

beforeAll(async () => {
  process.env.TEST_TOKEN = `token-marker${AWKWARD}`;
  await resetHosts();
});
afterAll(async () => {
  stack.dispose();
  await Promise.all([remove(APP), remove(WEB)]);
});

test('a bare host serves the project, unprivileged and sandboxed, with its variables byte for byte', async () => {
  const output = await stack.deploy(blog(first));
  firstLinks = linksIn(await get('/'));

  await sh(APP, 'install -d -m 777 /srv/open');
  const seen = await about('?write=/srv/open/x&write=dist/x&write=.astro/x');
  expect(seen).toMatchObject({
    node: `v${DEFAULTS.nodeVersion}`,
    png: true,
    imported: AWKWARD,
    canWrite: ['.astro/x'],
  });
  expect(seen.env).toMatchObject({ MOTTO: AWKWARD, EMPTY: '', TOKEN: process.env.TEST_TOKEN, NODE_ENV: 'production' });
  expect(seen.uid).toBeGreaterThan(0);

  expect(output + readFileSync(stack.statePath)).not.toMatch(/token-marker|island-marker/);
  expect(
    await sh(APP, 'cat /proc/$(pgrep -u astro-test-blog -f launcher.mjs)/environ; ps axww; journalctl'),
  ).not.toContain('-marker');
  expect(
    await sh(
      APP,
      'grep -rlFf - /etc /opt/astro-cluster/origins /var/lib/astro-* | xargs stat -c "%a %U" | sort -u',
      '-marker',
    ),
  ).toBe('600 root\n');
});

const CURL_EMPTY_REPLY = 52;

test('only the web nodes get in, and port 80 is left alone', async () => {
  expect(await sh(APP, `curl -s ${url('/')}; echo $?`)).toBe(`${CURL_EMPTY_REPLY}\n`);
  expect(await sh(APP, "ss -Hltn | awk '{ print $4 }' | grep -v :22$")).toBe('0.0.0.0:4321\n');
});

test('a new release takes over with no failed request, and cached pages keep working', async () => {
  const validators = `-H 'If-None-Match: ${await header('etag')}' -z '${await header('last-modified')}'`;
  await about('', { flags: '-c /run/cookies' });

  let output = '';
  expect(await answersDuring(async () => (output = await stack.deploy(blog(second))))).toEqual([
    'edition 1 200',
    'edition 2 200',
  ]);
  expect(output.match(/uploading [a-z]+/g)).toEqual(['uploading build']);
  expect(await get('/edition.txt', { flags: validators })).toBe('edition 2');
  expect(linksIn(await get('/')).style).not.toBe(firstLinks.style);
  expect(await get(firstLinks.style, { flags: '-i' })).toMatch(/immutable[^]*edition 1/);
  expect(await get(firstLinks.island)).toContain('island says ahoy');
  expect(await sh(APP, 'ls /var/lib/astro-test-blog/sessions | wc -l')).not.toBe('0\n');
  expect(await sh(APP, 'pgrep -c -u astro-test-blog -f launcher.mjs')).toBe('1\n');
});

test("a build knows each name that the host puts beside the site's own files", async () => {
  const names = (await sh(APP, `ls ${FOLDER}/current/`)).trim().split('\n');
  expect(names.filter((name) => !TAKEN_NAMES.includes(name))).toEqual([
    'dist',
    'node_modules',
    'package.json',
    'public',
    'src',
  ]);
});

test('a broken release never takes over, and the error quotes its journal', async () => {
  const answers = await answersDuring(async () => {
    const { status, output } = await stack.tryDeploy(blog(first, { environment: { MOTTO: '', FAULT: 'load' } }));
    expect(output).toMatch(/was not put live[^]*this page cannot be loaded[^]*last good state is back/);
    expect(status).toBe(1);
  });
  expect(answers).toEqual(['edition 2 200']);
  expect(await sh(APP, `ls ${FOLDER}/releases | wc -l; systemctl --failed --no-legend | grep astro || true`)).toBe(
    '2\n',
  );
  await stack.deploy(blog(second));
});

test('rollback returns to the previous release, drift reports that, and it lasts until it is undone', async () => {
  const { style } = linksIn(await get('/'));
  const modified = await header('last-modified');
  const answers = await answersDuring(async () => {
    expect(await stack.cli('rollback')).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('blog on spare-1: rolled back'),
    });
  });
  expect(answers).toEqual(['edition 2 200', 'edition 1 200']);
  expect(await get('/edition.txt', { flags: `-z '${modified}'` })).toBe('edition 1');
  expect(await get(style)).toContain('edition 2');
  expect(await stack.cli('rollback', 'blog')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('No release before'),
  });

  await sh(APP, 'systemctl stop astro-test-blog.service');
  expect(await stack.cli('drift', '--repair')).toMatchObject({
    status: 2,
    stdout: expect.stringContaining('blog is rolled back from release'),
  });
  expect(await get('/edition.txt')).toBe('edition 1');
  expect((await stack.cli('rollback', '--undo')).status).toBe(0);
  expect(await get('/edition.txt')).toBe('edition 2');
});

test('a deploy that is told to keep the live release leaves it running, and so does the next with the same project', async () => {
  const server = () => sh(APP, 'pgrep -u astro-test-blog -f launcher.mjs');
  const before = await server();
  process.env[KEEP_VARIABLE] = 'blog';
  await stack.deploy(blog(first)).finally(() => delete process.env[KEEP_VARIABLE]);
  expect(await get('/edition.txt')).toBe('edition 2');
  expect(await stack.deploy(blog(second))).not.toContain('uploading');
  expect(await server()).toBe(before);
});

test('a changed secret rolls like a release, old releases are pruned, and a second origin shares the host', async () => {
  process.env.TEST_TOKEN = 'rotated';
  const props = { project: second, environment: { MOTTO: 'one' }, secrets: { TOKEN: Secret.fromEnv('TEST_TOKEN') } };
  const both = origins({
    blog: { ...props, keepReleases: 2 },
    shop: { ...props, environment: { MOTTO: 'two' }, port: 81 },
  });
  let output = '';
  expect(await answersDuring(async () => (output = await stack.deploy(both)))).toEqual(['edition 2 200']);
  expect(output).not.toContain('uploading');
  expect((await about()).env).toMatchObject({ TOKEN: 'rotated', MOTTO: 'one' });
  expect((await about('', { port: 81 })).env.MOTTO).toBe('two');
  expect(await sh(APP, `ls ${FOLDER}/releases | wc -l; ls -d /opt/astro-cluster/artifacts/build-* | wc -l`)).toBe(
    '2\n1\n',
  );
  expect((await stack.cli('rollback')).stderr).toContain('out of blog, shop');
});

test('one unit stops and starts an origin, and all comes back after a reboot', async () => {
  await sh(APP, 'systemctl stop astro-test-blog.service');
  await eventually(async () => expect(await succeeds(APP, 'pgrep -u astro-test-blog')).toBe(false));
  expect(await stack.cli('drift')).toMatchObject({
    status: 2,
    stdout: expect.stringMatching(/release \w+ of astro-test-blog is not running/),
  });
  await sh(APP, 'systemctl start astro-test-blog.service');
  await eventually(() => get('/'));

  await reboot(APP);
  for (const port of [4321, 81])
    await eventually(async () => expect((await about('', { port })).env.TOKEN).toBe('rotated'));
});

test('a static site takes over from a server, sends its media once, and rolls back', async () => {
  const media = { 'public/film.mp4': randomBytes(2_000_000), 'public/été 1.png': 'picture' };
  const next = { ...media, 'public/edition.txt': 'edition 3', 'src/pages/index.astro': '<h1>New</h1>' };
  const uploads = async (project: string) => (await stack.deploy(blog(project))).match(/uploading [a-z]+/g);
  const filmTag = () => get('/film.mp4', { flags: `-o /dev/null -w '%header{etag} %{content_type} %{size_download}'` });

  let [style, film] = ['', ''];
  const answers = await answersDuring(async () => {
    expect(await uploads(staticSite(media))).toEqual(['uploading build', 'uploading media']);
    [style, film] = [/\/_astro\/[^"]+/.exec(await get('/'))![0], await filmTag()];
    expect(await uploads(staticSite(next))).toEqual(['uploading build']);
  });
  expect(answers).toEqual(['edition 2 200', 'edition 1 200', 'edition 3 200']);
  expect(await succeeds(APP, 'pgrep node')).toBe(false);
  expect(await get(style, { flags: '-i' })).toMatch(/immutable[^]*teal/);
  expect(await get('/%C3%A9t%C3%A9%201.png')).toBe('picture');
  expect([await filmTag(), film]).toEqual([film, expect.stringContaining('video/mp4 2000000')]);

  await sh(APP, `echo defaced >${FOLDER}/current/dist/client/film.mp4`);
  expect((await stack.cli('drift', '--repair')).stdout).toContain('changed or missing');
  expect(await filmTag()).toContain('video/mp4 2000000');

  expect((await stack.cli('rollback')).status).toBe(0);
  expect(await get('/edition.txt')).toBe('edition 1');
  expect((await stack.cli('rollback')).status).toBe(0);
  expect((await about()).env.TOKEN).toBe('rotated');
});

test('destroy keeps the sessions and what the site wrote, and takes all else away', async () => {
  expect(await stack.destroy()).toContain('is kept in /var/lib/astro-test-blog');
  expect(await sh(APP, 'ls /var/lib/astro-test-blog; stat -c "%U %a" /var/lib/astro-test-blog')).toBe(
    'sessions\nx\nroot 700\n',
  );
  for (const site of ['blog', 'shop']) {
    expect(await stack.cli('data', 'delete', `/var/lib/astro-test-${site}`, '--yes')).toMatchObject({ status: 0 });
  }
  const traces = `find /etc /opt /run /var/lib -name '*astro-test-*' -o -path /opt/astro-cluster -o -path /etc/astro-cluster; grep astro /etc/passwd /etc/group; ss -Hltn | grep -v ':22 '`;
  expect(await sh(APP, `${traces}; true`)).toBe('');
});
