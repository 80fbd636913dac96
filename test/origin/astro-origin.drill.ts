import { AstroOrigin, Duration, Secret, WebCluster } from '../../constructs';
import { remove, start, stop } from '../../lab';
import { labHost, sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { about, answersDuring, APP, FOLDER, get, origins, type Props, resetHosts, WEB } from './fixtures/hosts';
import { edition, staticSite } from '../builder/fixtures/project';

jest.setTimeout(900_000);

const [first, second] = [edition(1), edition(2)];
const blog = (project: string, props: Partial<Props> = {}) =>
  origins({ blog: { project, environment: { MOTTO: '' }, ...props } });
const unhealthy = (startTimeout: Duration) => ({
  environment: { MOTTO: '', FAULT: 'answer' },
  healthPath: '/about',
  startTimeout,
});

afterAll(() => Promise.all([remove(APP), remove(WEB)]));

describe('an origin', () => {
  const stack = new TestStack();
  beforeAll(() => resetHosts());
  afterAll(() => stack.dispose());

  test("a port that is in use, and another processor's build, are refused", async () => {
    expect((await stack.tryDeploy(blog(first, { port: 22 }))).output).toContain('port 22 is in use');
    const architecture = process.arch === 'x64' ? 'arm64' : 'x64';
    expect((await stack.tryDeploy(blog(first, { architecture }))).output).toContain(`was built for ${architecture}`);
    expect(await sh(APP, 'ls /opt')).toBe('');
  });

  test('a first release that is broken leaves nothing behind', async () => {
    const { output } = await stack.tryDeploy(blog(first, unhealthy(Duration.seconds(15))));
    expect(output).toMatch(/GET \/about gave 500[^]*this page cannot be rendered/);
    expect(await sh(APP, 'ls /opt; grep astro /etc/passwd; pgrep -a node; true')).toBe('');
  });

  test('a deploy that fails after a rollback leaves the release that was rolled back to', async () => {
    await stack.deploy(blog(first));
    const answers = await answersDuring(async () => {
      await stack.deploy(blog(second));
      expect((await stack.cli('rollback')).status).toBe(0);
      expect((await stack.tryDeploy(blog(second, unhealthy(Duration.seconds(15))))).status).toBe(1);
    });
    expect(answers).toEqual(['edition 1 200', 'edition 2 200', 'edition 1 200']);
  });

  test('after a power cut in mid-deploy the last good release serves, and the next deploy finishes', async () => {
    const deploy = stack.tryDeploy(blog(second, unhealthy(Duration.minutes(10))));
    await eventually(
      () => sh(APP, 'test -S /run/astro-test-blog.a/http.sock -a -S /run/astro-test-blog.b/http.sock'),
      300_000,
    );
    expect(await sh(APP, `${FOLDER}/rollback.sh 2>&1 || true`)).toContain('A deploy is changing this host');
    await stop(APP);
    await start(APP);
    expect((await deploy).status).toBe(1);
    await eventually(async () => expect(await get('/edition.txt')).toBe('edition 1'));
    expect((await about()).env.FAULT).toBeUndefined();

    const answers = await answersDuring(async () => {
      expect(await stack.deploy(blog(second))).toContain('blog stays rolled back');
      expect((await stack.cli('rollback', '--undo')).status).toBe(0);
    });
    expect(answers).toEqual(['edition 1 200', 'edition 2 200']);
  });

  test('a server that is killed comes back', async () => {
    await sh(APP, "systemctl kill --signal KILL 'astro-test-blog@*' astro-test-blog.service || true");
    await eventually(() => about());
    expect(await sh(APP, 'systemctl show --value --property NRestarts astro-test-blog.service')).toBe('1\n');
  });

  test('a release whose files were changed or deleted is reported and repaired', async () => {
    for (const damage of [`echo defaced >${FOLDER}/current/dist/client/edition.txt`, `rm -r ${FOLDER}/releases`]) {
      await sh(APP, damage);
      expect(await stack.cli('drift', '--repair')).toMatchObject({
        status: 0,
        stdout: expect.stringContaining('changed or missing'),
      });
      expect(await get('/edition.txt')).toBe('edition 2');
      expect((await stack.cli('drift')).status).toBe(0);
    }
  });

  test('an origin moves to another port, and another site replaces it there', async () => {
    await stack.deploy(blog(second, { port: 4400 }));
    expect(await get('/edition.txt', { port: 4400 })).toBe('edition 2');
    const journal = { project: first, environment: { MOTTO: '' }, port: 4400, replaces: ['blog'] };
    await stack.deploy(origins({ 'The journal': journal }));
    expect(await get('/edition.txt', { port: 4400 })).toBe('edition 1');
    expect(await sh(APP, 'ls /opt/astro-cluster/origins')).toMatch(/^test-the-journal-\w+\n$/);
    await stack.destroy();
  });

  test('a broken release stops at the first of two hosts', async () => {
    const pair =
      (FAULT: string): Build =>
      (scope) => {
        const props = {
          project: first,
          environment: { MOTTO: '', FAULT },
          islandKey: Secret.fromEnv('TEST_ISLAND_KEY'),
        };
        for (const name of [APP, WEB] as const)
          new AstroOrigin(scope, `on-${name}`, { host: labHost(scope, name), ...props });
      };
    await stack.deploy(pair(''));
    const etags = await Promise.all(
      ([APP, WEB] as const).map((name) => sh(name, 'curl -sI 127.0.0.1:4321/edition.txt | grep -i etag')),
    );
    expect(etags[0]).toBe(etags[1]);

    const { output } = await stack.tryDeploy(pair('load'));
    expect(output).toContain(`ERROR on ${APP}`);
    expect(output).not.toContain(`${WEB}: changing`);
    await stack.destroy();
  });

  test('a static site needs no props for another processor or a missing home page, and keeps its old assets', async () => {
    const styled =
      (color: string): Build =>
      (scope) => {
        const project = staticSite({
          'astro.config.mjs': "export default { build: { assets: 'static', inlineStylesheets: 'never' } };",
          'src/pages/index.astro': undefined,
          'src/pages/about.astro': `<h1>About</h1><style>h1 { color: ${color} }</style>`,
        });
        const architecture = process.arch === 'x64' ? 'arm64' : 'x64';
        const origin = new AstroOrigin(scope, 'blog', { host: labHost(scope, APP), project, architecture });
        new WebCluster(scope, 'web', { hosts: [labHost(scope, WEB)] }).addSite('blog', {
          domains: ['www.example.net'],
          origin,
        });
      };
    const fromOrigin = (path: string) => sh(APP, `curl -fsS 'http://127.0.0.1:4321${path}'`);
    const fromNode = (path: string) => sh(WEB, `curl -fsS -H 'Host: www.example.net' 'http://127.0.0.1${path}'`);
    await stack.deploy(styled('teal'));
    const [style] = /\/static\/[^"]+/.exec(await fromNode('/about'))!;
    await stack.deploy(styled('navy'));
    for (const ask of [fromOrigin, fromNode]) {
      expect(await ask('/about')).not.toContain(style);
      expect(await ask(style)).toContain('teal');
    }
    await stack.destroy();
  });
});
