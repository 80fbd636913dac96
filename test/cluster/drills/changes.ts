import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duration, ExternalOrigin, Secret } from '../../../constructs';
import { hosts } from '../../../lab';
import { sh, succeeds } from '../../support/lab';
import { type Build, ROOT } from '../../support/stack';
import { eventually } from '../../support/wait';
import { get, MOUNT_POINT, NODES, ORIGIN_UNIT, untilNodesShare, untilOnShare } from '../lab-cluster';
import { Traffic, withoutFailures } from '../traffic';
import { cluster, mixedPages, newProbe, stack } from './setting';

const everywhere = () => new Traffic([...NODES, 'floating'], mixedPages);

async function expectStopAtFirstNode(build: Build, message: RegExp) {
  const { status, output } = await stack.tryDeploy(build);
  expect({ status, output }).toMatchObject({ status: 1, output: expect.stringMatching(message) });
  expect(output).not.toContain('web-2: ');
}

export function changeDrills() {
  test('bad changes stop at the first node, and no request fails', async () => {
    await withoutFailures(everywhere(), async () => {
      await expectStopAtFirstNode(
        cluster({ site: { nginxDirectives: [['no_such_thing', 'on']] } }),
        /unknown directive "no_such_thing"/,
      );
      await expectStopAtFirstNode((scope) => {
        const origin = new ExternalOrigin(scope, 'nowhere', { url: `http://${hosts.origin.address}:4999` });
        cluster({ site: { origin } })(scope);
      }, /site blog answers .* with 503/);
    });
  });

  test('new headers, mount options and share password roll out, and no request fails', async () => {
    process.env.DRILL_PASSWORD = `a "new", 'one' $x \${y} %{z} \\ é`;
    const web = { headers: { 'X-Drill': 'rolled' }, mountOptions: { actimeo: Duration.seconds(7) } };
    await withoutFailures(everywhere(), () =>
      stack.deploy(cluster({ password: Secret.fromEnv('DRILL_PASSWORD'), web })),
    );
    for (const node of NODES) {
      expect((await get(node, '/')).headers['x-drill']).toBe('rolled');
      expect(await sh(node, `grep ' ${MOUNT_POINT} cifs ' /proc/mounts`)).toContain('actimeo=7');
    }
    await untilNodesShare();
  });

  test('a new release shows promptly, and stale copies of the old one still protect the site', async () => {
    const project = join(stack.root, 'site');
    cpSync(join(ROOT, 'lab/site'), project, { recursive: true });
    const about = join(project, 'src/pages/about.astro');
    writeFileSync(about, readFileSync(about, 'utf8').replace('</Page>', '<p>Second release</p></Page>'));
    const { body: oldPost } = await get('web-1', '/posts/1/');
    const probe = newProbe();
    await get('web-1', probe.path);

    await withoutFailures(everywhere(), () => stack.deploy(cluster({ origin: { project } })));
    for (const node of NODES)
      await eventually(async () => expect((await get(node, '/about/')).body).toContain('Second release'));
    await sh('origin', `systemctl stop ${ORIGIN_UNIT}`);
    expect(await get('web-2', '/posts/1/')).toMatchObject({ status: 200, body: oldPost });
    expect(await get('web-2', probe.path)).toMatchObject({ status: 200, body: expect.stringContaining(probe.text) });
  });

  test('the shared mode caches on the share, and takes new mount options with no failed request', async () => {
    await withoutFailures(everywhere(), async () => {
      await stack.deploy(cluster({ web: { cacheMode: 'shared' } }));
      await stack.deploy(cluster({ web: { cacheMode: 'shared', mountOptions: { actimeo: Duration.seconds(3) } } }));
    });
    for (const node of NODES) expect(await succeeds(node, 'ls /etc/systemd/system/astro-store-*')).toBe(false);
    const { path } = newProbe();
    expect((await get('web-1', path)).source).toBe('MISS origin');
    await untilOnShare([path]);
    expect((await get('web-2', path)).source).toBe('HIT front');
    await stack.deploy(cluster());
  });

  test('a node that leaves the code is cleaned, and can join again', async () => {
    await withoutFailures(new Traffic(['web-2'], mixedPages), async () => {
      await stack.deploy(cluster({ webNodes: ['web-2'] }));
      expect(await succeeds('web-1', "pgrep 'nginx|keepalived' || grep cifs /proc/mounts /etc/fstab")).toBe(false);
      await stack.deploy(cluster());
    });
  });
}
