// On a guest, since the lab's containers may have no memory controller.
import { AstroOrigin, Secret, Size, WebCluster } from '../../constructs';
import { remove, reset, ssh } from '../../lab';
import { staticSite } from '../builder/fixtures/project';
import { labHost, sh } from '../support/lab';
import { TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { DOMAIN, editor, getPreview, PREVIEWS, succeedAs, WEB_1 } from './setting';

jest.setTimeout(1_200_000);

const APP = 'guest-1';
const stack = new TestStack();

beforeAll(() => Promise.all([reset(APP), reset(WEB_1)]));
afterAll(async () => {
  stack.dispose();
  await Promise.all([remove(APP), remove(WEB_1)]);
});

test('a static preview is stopped at its bound of memory, and is back for its next visitor', async () => {
  await stack.deploy((scope) => {
    const previews = {
      domain: PREVIEWS,
      password: Secret.fromEnv('TEST_PREVIEW_PASSWORD'),
      memory: Size.mebibytes(64),
    };
    const origin = new AstroOrigin(scope, 'blog', { host: labHost(scope, APP), publishers: [editor.text], previews });
    new WebCluster(scope, 'web', { hosts: [labHost(scope, WEB_1)] }).addSite('blog', { domains: [DOMAIN], origin });
  });
  const project = staticSite();
  await stack.cli('handover', '--to', project);
  await succeedAs(editor, 'publish', '--project', project, '--preview', 'static', '--allow-uncommitted');
  expect((await getPreview('static', '/edition.txt')).body).toBe('edition 1');

  const unit = (await sh(APP, "systemctl list-units --plain --no-legend 'astro-test-blog.preview@*.service'")).split(
    ' ',
  )[0];
  const join = `echo $$ >/sys/fs/cgroup$(systemctl show --value --property ControlGroup ${unit})/cgroup.procs`;
  const inside = `nsenter --mount --target $(systemctl show --value --property MainPID ${unit})`;
  for (const file of ['/var/lib/data/large', '/tmp/large']) {
    await eventually(async () => expect((await getPreview('static', '/edition.txt')).body).toBe('edition 1'));
    expect((await ssh(APP, `${join} && exec ${inside} dd if=/dev/zero of=${file} bs=1M count=100`)).status).not.toBe(0);
    await eventually(() => sh(APP, `! systemctl is-active ${unit}`));
  }
  expect(await sh(APP, `journalctl --unit ${unit}`)).toContain('OOM killer');
  await eventually(async () => expect((await getPreview('static', '/edition.txt')).body).toBe('edition 1'));
});
