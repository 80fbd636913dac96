import { execFileSync } from 'node:child_process';
import { hosts, remove } from '../../lab';
import { paths } from '../../lab/inventory';
import { firstRelease } from '../support/first-release';
import { sh } from '../support/lab';
import { type Build, ROOT, TestStack } from '../support/stack';
import { about, answersDuring, APP, get, origins, resetHosts, WEB } from './fixtures/hosts';
import { edited, edition, linksIn, scratchFolder } from '../builder/fixtures/project';

jest.setTimeout(1_800_000);

const stack = new TestStack();
const login = {
  address: '127.0.0.1',
  user: 'admin',
  identityFile: paths.identityFile,
  knownHostsFile: paths.knownHosts,
};
const props = { environment: { MOTTO: 'the same' } };
/** With the packages of the example site as it was then: Astro 5. */
const earlier = (number: number) => {
  const then = (name: string) => [name, execFileSync('git', ['show', `eb53352:lab/site/${name}`], { cwd: ROOT })];
  return edited(edition(number), Object.fromEntries(['package.json', 'package-lock.json'].map(then)));
};

beforeAll(() => resetHosts());
afterAll(async () => {
  stack.dispose();
  await Promise.all([remove(APP), remove(WEB)]);
});

test('an origin of the first release upgrades under traffic, and rolls back to the releases that it had', async () => {
  const { AstroOrigin, Host, Secret } = firstRelease(scratchFolder());
  const released =
    (project: string): Build =>
    (scope) => {
      const [host, web] = ([APP, WEB] as const).map((name) => {
        const { sshPort: port, address: clusterAddress } = hosts[name];
        return new Host(scope, name, { ...login, port, clusterAddress });
      });
      new AstroOrigin(scope, 'blog', {
        host: host!,
        project,
        islandKey: Secret.fromEnv('TEST_ISLAND_KEY'),
        ...props,
      }).admit([web!]);
    };
  const second = earlier(2);
  await stack.deploy(released(earlier(1)));
  const links = linksIn(await get('/'));
  await stack.deploy(released(second));
  // curl keeps no Secure cookie over HTTP.
  const [session] = /astro-session=[\w-]+/.exec(await get('/about', { flags: '-i' }))!;

  const answers = await answersDuring(async () => {
    await stack.deploy(origins({ blog: { project: second, ...props } }));
    expect(await about('', { flags: `-b ${session}` })).toMatchObject({ imported: 'the same', png: true, visits: 2 });
    expect(await get(links.island)).toContain('island says ahoy');
    await stack.deploy(origins({ blog: { project: edition(3), ...props } }));
    expect(await get(links.style)).toContain('edition 1');
    for (let step = 0; step < 3; step++) await sh(APP, '/opt/astro-cluster/origins/test-blog/rollback.sh');
  });
  expect(answers).toEqual([2, 3, 2, 1].map((number) => `edition ${number} 200`));
  expect(await about()).toMatchObject({ png: true });
});
