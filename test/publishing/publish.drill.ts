import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { closing } from '../../cli/publishing/host-steps';
import { findLostReleases, restoreRelease } from '../../cli/publishing/restore';
import { DeployedStack } from '../../cli/stack/deployed-stack';
import { runProcess } from '../../cli/stack/process';
import { Secret } from '../../constructs';
import { hosts, remove, reset, start, stop } from '../../lab';
import { edited, scratchFolder } from '../builder/fixtures/project';
import { sh } from '../support/lab';
import { TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { APP, APP_2, as, branch, change, cluster, editor, expectEdition, FOLDER, get, getPreview } from './setting';
import { inBackground, newKey, onDemand, PASSWORD, PREVIEWS, SECRETS, site, stepsAs, succeedAs } from './setting';
import { toEdition, WEB_1, WEB_2 } from './setting';

jest.setTimeout(1_200_000);

const HOSTS = [APP, WEB_1, WEB_2] as const;
const stack = new TestStack();
const releases = async () => JSON.parse(await succeedAs(editor, 'releases', '--json'));
const about = async () => JSON.parse((await get('/about')).body);
const untilCrawled = () =>
  eventually(() => sh(WEB_1, 'grep -q "/news$" /var/lib/astro-cluster-test-web/releases/crawls/blog'));

async function handOver() {
  expect(await stack.cli('handover', '--to', site)).toMatchObject({ status: 0 });
  change({});
}

beforeAll(() => Promise.all(HOSTS.map((host) => reset(host))));
afterAll(async () => {
  stack.dispose();
  if (!process.env.LAB_KEEP) await Promise.all([...HOSTS, APP_2].map((host) => remove(host)));
});

test('an origin with no project deploys, and its file for publishers has no secret', async () => {
  expect(await stack.deploy(cluster())).toContain('nothing has been published to blog yet');
  expect((await get('/')).status).toBe(503);
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
  expect(JSON.parse((await stack.cli('doctor', '--json')).stdout).problems).toMatchObject([{ code: 'no-release' }]);
  await handOver();
  const file = readFileSync(join(site, 'astro-cluster.json'), 'utf8');
  expect(JSON.parse(file).origins).toMatchObject([{ name: APP, hostKey: expect.stringMatching(/^ssh-ed25519 /) }]);
  for (const secret of Object.values(SECRETS)) expect(file).not.toContain(secret);
});

test('a publish ends when every node serves it, with the secrets and the island key of the host', async () => {
  edited(site, { 'public/edition.txt': 'edition 0' });
  expect(await as(editor, 'publish')).toMatchObject({
    status: 1,
    output: expect.stringMatching(/not committed:\s+public\/edition/),
  });
  const commit = toEdition(1);
  const output = await succeedAs(editor, 'publish');
  await expectEdition(1);
  const [first] = await releases();
  expect(first).toMatchObject({ live: true, commit, publisher: 'editor' });
  expect(output).toContain(`Release ${first.id} of blog is live on ${WEB_1}, ${WEB_2}.`);
  expect((await stack.cli('status')).stdout).toContain(`release ${first.id}`);
  expect((await about()).env).toMatchObject({ DATABASE: SECRETS.TEST_DATABASE, MOTTO: 'first' });
  const [, island] = /fetch\(['"](\/_server-islands\/[^'"]+)/.exec((await get('/')).body)!;
  expect((await get(island!)).body).toContain('ahoy');
});

test('a small change uploads little, and names its pages and its new 404s', async () => {
  await untilCrawled();
  toEdition(2, { 'src/pages/old.astro': undefined, 'src/pages/new.astro': '<p>new</p>' });
  const output = await succeedAs(editor, 'publish');
  await expectEdition(2);
  expect(output).toMatch(/\+ \/new\/\n[^]*- \/old\/\n/);
  expect(output).toMatch(/These now give 404.*: \/old\//);
  // The notes alone are a megabyte.
  expect(Number(/uploaded ([\d.]+) KiB/.exec(output)![1])).toBeLessThan(300);
  expect((await get('/notes/7.txt')).body).toBe(readFileSync(join(site, 'public/notes/7.txt'), 'utf8').trim());
});

test('the rehearsal stops a release by the name of its failing page, unless told, and no rollback', async () => {
  await untilCrawled();
  toEdition(3, { 'src/pages/news.astro': onDemand("throw new Error('no news');") });
  expect(await as(editor, 'publish')).toMatchObject({
    status: 1,
    output: expect.stringMatching(/not put live.*\n\s+\/news\n[^]*no news/),
  });
  await expectEdition(2);
  expect(await releases()).toHaveLength(2);

  await succeedAs(editor, 'publish', '--skip-rehearsal');
  await expectEdition(3);
  const [third, , first] = await releases();
  await succeedAs(editor, 'rollback', '--to', first.id);
  await expectEdition(1);
  expect((await releases()).map(({ live }: { live: boolean }) => live)).toEqual([false, false, true]);
  expect(await succeedAs(editor, 'rollback', '--undo')).toContain(`to ${third.id}`);
  expect((await stack.cli('rollback')).status).toBe(0);
  await expectEdition(2);
  expect((await as(editor, 'rollback', '--to', '0'.repeat(12))).output).toContain('no host has release');
  change({ 'src/pages/news.astro': onDemand('') });
});

test('a failing page is found by its id, and no control character of its error reaches the terminal', async () => {
  const following = inBackground(editor, 'logs', '--follow', '--status', '5xx', '--since', '1s');
  const { status, header } = await get('/broken', { node: WEB_2, flags: ['-H', `X-Request-Id: ${'a'.repeat(32)}`] });
  const id = header('x-request-id');
  expect([status, id]).toEqual([500, expect.stringMatching(/^(?!a{32})[\da-f]{32}$/)]);
  for (const output of [
    await succeedAs(editor, 'logs', '--request', id),
    (await stack.cli('logs', '--request', id)).output,
  ]) {
    expect(output).toMatch(new RegExp(`${APP} ${id} .*Error: no .*table`));
    expect(output).toContain(`${WEB_2} ${id} 500 GET blog.example.net/broken`);
    expect(output.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
    expect(
      output
        .trim()
        .split('\n')
        .filter((line) => !line.includes(id)),
    ).toEqual([]);
  }
  await eventually(async () => {
    await get('/edition.txt');
    const later = (await get('/broken')).header('x-request-id');
    for (const line of [`${later} .*Error`, `${later} 500`])
      await eventually(() => expect(following.output).toMatch(new RegExp(line)), 8000);
  });
  following.kill();
  expect(following.output).not.toContain('edition.txt');
  await eventually(async () => expect(await sh(WEB_1, 'pgrep -a tail; true')).toBe(''));
});

test('a key gets no shell, no forwarding and no step beyond its role, and a host with another key is refused', async () => {
  const { origins, nodes } = JSON.parse(readFileSync(join(site, 'astro-cluster.json'), 'utf8'));
  for (const { user, port } of [origins[0], nodes[0]]) {
    const ssh = (...args: string[]) =>
      runProcess(
        'ssh',
        [
          '-i',
          editor.file,
          '-oStrictHostKeyChecking=no',
          '-oUserKnownHostsFile=/dev/null',
          `-p${port}`,
          `${user}@127.0.0.1`,
          ...args,
        ],
        { input: 'id\n' },
      );
    for (const args of [[], ['id'], ['-tt'], ['-s', 'sftp']]) expect((await ssh(...args)).stdout).toBe('');
    expect((await ssh('-W', '127.0.0.1:22')).stderr).toMatch(/administratively prohibited/);
  }
  expect((await as(branch, 'publish')).output).toContain('This key is limited to previews');
  expect((await as(branch, 'rollback')).output).toContain('This key is limited to previews');
  expect((await as(branch, 'logs')).output).toContain('This key is limited to previews');
  expect((await as(newKey('stranger'), 'releases')).output).toContain('it refuses your key');
  const other = edited(scratchFolder(), {
    'astro-cluster.json': JSON.stringify({
      site: 'blog',
      origins: [{ ...origins[0], hostKey: nodes[0].hostKey }],
      nodes,
    }),
  });
  expect((await as(editor, 'releases', '--project', other)).output).toContain('its host key is not the one');
});

test.each([
  [
    'a path above its folder',
    'build',
    'echo x >x && tar -czPf up.tgz --transform s,^,../../, x',
    'could not be unpacked',
  ],
  ['a link in a build', 'build', 'ln -s /etc link && tar -czf up.tgz link', 'neither a file nor a folder'],
  ['a link out of its packages', 'dependencies', 'ln -s ../../../key link && tar -czf up.tgz link', 'leads out'],
  ['a sparse file', 'media', 'truncate -s 9G big && tar -czSf up.tgz big', 'too large'],
  [
    "another folder's file as kept",
    'build',
    "mkdir .kept && printf '../../key\\0' >.kept/$BASE && tar -czf up.tgz .kept",
    'lacks some',
  ],
  [
    'half of a tarball',
    'build',
    'openssl rand 99999 >x && tar -czf up.tgz x && truncate -s 5000 up.tgz',
    'could not be unpacked',
  ],
  [
    'assets outside the site',
    'build',
    'touch needs manifest urls && echo / >health-path && echo ../../x >assets-folder && tar -czf up.tgz *',
    'not within the site',
  ],
])('an upload with %s is refused', async (_, kind, script, cause) => {
  const [steps, cwd, id] = [stepsAs(editor), scratchFolder(), `${kind}-${'0'.repeat(20)}`];
  await closing([steps], async () => {
    await steps.take(['turn']);
    const [, BASE] = /^base (build-\w+)/m.exec(await steps.take(['inventory']))!;
    execFileSync('bash', ['-c', script], { cwd, env: { ...process.env, BASE } });
    const payload = readFileSync(join(cwd, 'up.tgz'));
    await steps.take(['append', payload.length], { payload });
    const rest = async () => {
      for (const step of [['unpack', id], ['lock-host'], ['assemble', id, 'none']]) await steps.take(step);
    };
    await expect(rest()).rejects.toThrow(cause);
  });
  await eventually(async () => expect(await sh(APP, `ls -A ${FOLDER}/uploads`)).not.toMatch(/^\.|0{20}/m));
});

test('two publishes take turns, and one that is cut off leaves the live release alone', async () => {
  const [first] = (await releases()).slice(-1);
  const other = stepsAs(editor);
  for (const step of [['turn'], ['lock-host'], ['start', first.id]]) await other.take(step);
  toEdition(4);
  const waiting = inBackground(editor, 'publish');
  await eventually(() => expect(waiting.output).toContain('waiting for another publish'), 600_000);
  await expectEdition(2);
  await other.close();
  expect([(await waiting.ended)[0], waiting.output]).toEqual([0, expect.any(String)]);
  await expectEdition(4);
});

test("a preview is behind its password, obeys the site's rules, and has nothing of production's", async () => {
  toEdition(5);
  expect(await succeedAs(branch, 'publish', '--preview', 'pr-1')).toContain(`http://pr-1.${PREVIEWS}/`);
  await expectEdition(4);
  const host = `pr-1.${PREVIEWS}`;
  for (const flags of [[], ['--user', 'anyone:wrong']])
    expect((await get('/edition.txt', { host, flags })).status).toBe(401);
  const page = await getPreview('pr-1', '/edition.txt');
  expect([page.body, page.header('x-robots-tag')]).toEqual(['edition 5', 'noindex, nofollow']);
  expect((await getPreview('pr-1', '/moved')).header('location')).toBe('/old/');
  for (const name of ['pr-2', 'a.pr-1']) expect((await getPreview(name, '/edition.txt')).status).toBe(404);
  const [, island] = /fetch\(['"](\/_server-islands\/[^'"]+)/.exec((await getPreview('pr-1', '/')).body)!;
  expect([(await getPreview('pr-1', island!)).status, (await get(island!)).status === 200]).toEqual([200, false]);

  const { env, uid, headers, canWrite } = JSON.parse(
    (await getPreview('pr-1', '/about?write=.astro/x&write=/opt/x')).body,
  );
  expect(env).toMatchObject({ STAGE: 'preview', CONTEXT: 'deploy-preview' });
  expect([env.DATABASE, env.MOTTO, headers.authorization, canWrite]).toEqual([
    undefined,
    undefined,
    undefined,
    ['.astro/x'],
  ]);
  const production = await about();
  expect([production.headers['x-origin-token'], headers['x-origin-token']]).toEqual(['production', undefined]);
  expect([uid === production.uid, env.ASTRO_KEY === production.env.ASTRO_KEY]).toEqual([false, false]);
  for (const folder of [
    `${FOLDER}/current`,
    `${FOLDER}/uploads`,
    '/var/lib/astro-test-blog',
    '/etc/astro-cluster/origins',
  ])
    expect((await getPreview('pr-1', `/reach?folder=${folder}`)).body).toBe('refused');
  await sh(APP, 'mkdir -m 0777 /run/database && systemd-run python3 -m http.server 8099 --directory /run/database');
  for (const target of [
    'folder=/run/database',
    `address=http://${hosts[APP].address}:8099/`,
    'address=http://127.0.0.1:8099/',
  ]) {
    await eventually(async () => expect((await get(`/reach?${target}`)).body).not.toBe('refused'));
    expect([target, (await getPreview('pr-1', `/reach?${target}`)).body]).toEqual([target, 'refused']);
  }

  const id = (await getPreview('pr-1', '/broken')).header('x-request-id');
  expect(await succeedAs(branch, 'logs', '--preview', 'pr-1', '--request', id)).toMatch(/Error: no[^]*500 GET pr-1/);
});

test('previews have accounts of their own, are capped, outlive a reboot, expire and can be removed', async () => {
  expect(await succeedAs(branch, 'publish', '--preview', 'pr-2')).toMatch(/uploaded [\d.]+ KiB|has every file/);
  const uids = await Promise.all(
    ['pr-1', 'pr-2'].map(async (name) => JSON.parse((await getPreview(name, '/about')).body).uid),
  );
  expect(uids[0]).not.toBe(uids[1]);
  expect((await as(branch, 'publish', '--preview', 'pr-3')).output).toContain('has 2 previews');

  await sh(APP, `touch -d '15 days ago' $(grep -lx pr-1 ${FOLDER}/previews/*/name)`);
  await stop(APP);
  await start(APP);
  await eventually(async () => expect((await getPreview('pr-2', '/edition.txt')).body).toBe('edition 5'));
  expect(JSON.parse(await succeedAs(branch, 'previews', '--json'))).toMatchObject([
    { name: 'pr-2', publisher: 'branch' },
  ]);
  expect(await succeedAs(branch, 'previews', 'remove', 'pr-2')).toContain('Removed');
  expect((await getPreview('pr-2', '/')).status).toBe(404);
  await eventually(async () =>
    expect(await sh(APP, `ls ${FOLDER}/preview-uploads; pgrep -a socket-proxy; true`)).toBe(''),
  );
});

const second = { environment: { MOTTO: 'second' } };

test("a deploy leaves the published build, with its new variables, and a site's password holds in an outage", async () => {
  await stack.deploy(cluster(second, { password: Secret.fromEnv('TEST_PREVIEW_PASSWORD') }));
  expect(JSON.parse((await get('/about', { flags: PASSWORD })).body).env.MOTTO).toBe('second');
  expect((await releases())[0]).toMatchObject({ live: true, publisher: 'editor' });
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
  await eventually(async () =>
    expect((await stack.cli('status')).stdout).toMatch(/is protected\n.* would survive an outage[^;\n]*\n/),
  );
  await sh(APP, 'systemctl stop astro-test-blog');
  for (const path of ['/edition.txt', '/news']) {
    const [without, given] = [await get(path), await get(path, { flags: PASSWORD })];
    expect([without.status, given.status, given.header('cache-control')]).toEqual([
      401,
      200,
      expect.stringContaining('private'),
    ]);
  }
  await sh(APP, 'systemctl start astro-test-blog');
});

test('a repair restores the release of a rebuilt origin from a web node', async () => {
  await stack.deploy(cluster(second));
  const [{ id, commit }] = await releases();
  await reset(APP);
  expect(await stack.cli('drift')).toMatchObject({
    status: 2,
    stdout: expect.stringContaining('lacks the published release'),
  });
  const deployed = await DeployedStack.load({ dir: stack.folder });
  const [lost] = await findLostReleases(deployed);
  expect(await stack.cli('drift', '--repair')).toMatchObject({ status: 0 });
  expect(await releases()).toMatchObject([{ id, commit, live: true, publisher: 'editor' }]);
  // A second repair saw the same loss, and gets its turn only after a release has gone live.
  await expect(restoreRelease(deployed, lost)).rejects.toThrow('has got another release meanwhile');
  expect((await about()).env.MOTTO).toBe('second');
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
});

test('a deploy with another build is refused unless told, and is rehearsed', async () => {
  const withProject = cluster({ ...second, project: site });
  expect((await stack.tryDeploy(withProject)).output).toMatch(/has a published release[^]*REPLACE_PUBLISHED=blog/);
  await expectEdition(4);
  await stack.deploy(withProject, { ASTRO_CLUSTER_REPLACE_PUBLISHED: 'blog' });
  await expectEdition(5);
  const [deployed] = await releases();
  expect(deployed).toMatchObject({ live: true, publisher: null, commit: expect.stringMatching(/^\w{40}$/) });

  await untilCrawled();
  const commit = toEdition(6, {
    'src/pages/news.astro': onDemand("throw new Error('no news');"),
    'src/pages/more.astro': 'more',
  });
  stack.synth(withProject);
  const { output } = await stack.cli('deploy', '--yes');
  const [, planned] = /puts release (\w{12}) of blog live/.exec(output)!;
  expect(output).toMatch(new RegExp(`Pages: 1 added[^]*\\+ /more/[^]*Release ${planned} was not put live.*\\s+/news`));
  expect(output).not.toContain('build-');
  await expectEdition(5);
  await stack.deploy(withProject, { ASTRO_CLUSTER_SKIP_REHEARSAL: 'blog' });
  expect((await releases())[0]).toMatchObject({ id: planned, commit });

  toEdition(7, { 'src/pages/news.astro': onDemand('') });
  await succeedAs(editor, 'publish');
  execFileSync('git', ['checkout', '-q', commit], { cwd: site });
  await stack.deploy(cluster({ ...second, project: site, keepReleases: 4 }));
  execFileSync('git', ['checkout', '-q', 'main'], { cwd: site });
  await expectEdition(7);
});

test('a host with a project gets its published release back after a rebuild, and takes it along in a move', async () => {
  const [{ id }] = await releases();
  await reset(APP);
  expect(await stack.cli('drift', '--repair')).toMatchObject({ status: 0 });
  expect(await releases()).toMatchObject([{ id, live: true }, { publisher: null }]);

  await reset(APP_2);
  await stack.deploy(cluster(second, {}, [APP_2]));
  expect(JSON.parse((await stack.cli('releases', '--json')).stdout)).toMatchObject([
    { id, live: true, publisher: 'editor' },
  ]);
  expect((await about()).env.MOTTO).toBe('second');
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
});

test('a second host gets the published release by a repair, and then both switch together and share sessions', async () => {
  await stack.deploy(cluster(second, {}, [APP, APP_2]));
  await expectEdition(7);
  expect(await stack.cli('drift', '--repair')).toMatchObject({ status: 0 });
  expect((await as(editor, 'rollback')).output).toContain('astro-cluster.json is out of date');
  await handOver();
  toEdition(8);
  await succeedAs(editor, 'publish');
  const onBoth = () =>
    Promise.all(
      [APP, APP_2].map((host) => sh(host, `cat ${FOLDER}/current/dist/client/edition.txt ${FOLDER}/replica`)),
    );
  const [one, other] = await onBoth();
  expect([one, one]).toEqual([expect.stringContaining('edition 8'), other]);
  const jar = join(scratchFolder(), 'jar');
  for (let visits = 1; visits <= 6; visits++) {
    const flags = ['-H', `Cookie: ${visits > 1 ? readFileSync(jar, 'utf8') : 'a=b'}`];
    const { body, header } = await get('/about', { flags });
    if (visits === 1) edited(join(jar, '..'), { jar: header('set-cookie').split(';')[0]! });
    expect(JSON.parse(body).visits).toBe(visits);
  }

  // As a deploy would ask that had read the generation before that publish.
  const [, earlier] = await releases();
  const late = `bash ${FOLDER}/replica.sh start ${earlier.id}; bash ${FOLDER}/replica.sh switch ${earlier.id} 1 1; echo $?`;
  expect([await sh(APP, late), ...(await onBoth())]).toEqual(['4\n', one, other]);

  await stop(APP_2);
  toEdition(9);
  expect((await as(editor, 'publish')).output).toContain(`ASTRO_CLUSTER_SKIP_HOSTS=${APP_2}`);
  await succeedAs(editor, 'rollback');
  await start(APP_2);
  await expectEdition(7);
  // A repair leaves a rollback, which counts as drift.
  expect(await stack.cli('drift', '--repair')).toMatchObject({
    status: 2,
    output: expect.stringContaining('is rolled back'),
  });
  expect([...new Set(await onBoth())]).toEqual([expect.stringContaining('edition 7')]);
});

test('a key that leaves the app is shut out, and a destroy leaves no account', async () => {
  const loggedIn = stepsAs(branch);
  await loggedIn.take(['previews']);
  await stack.deploy(cluster({ ...second, previews: undefined }, {}, [APP, APP_2]));
  await expect(loggedIn.take(['previews'])).rejects.toThrow('the connection ended');
  expect((await as(branch, 'previews')).output).toContain('it refuses your key');
  await stack.destroy();
  for (const host of HOSTS)
    expect(
      await sh(
        host,
        "grep -E '^(publish|logs)-' /etc/passwd; ls -d /etc/astro-cluster /opt/astro-cluster /var/lib/astro-cluster-* 2>/dev/null; true",
      ),
    ).toBe('');
});
