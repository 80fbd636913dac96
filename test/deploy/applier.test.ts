import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Secret } from '../../constructs';
import type { Part } from '../../constructs/deploy/part';
import { triggersOf } from '../../constructs/deploy/part-triggers';
import { ScratchHost } from './fixtures/scratch-host';

const SCOPE = '/var/lib/astro-cluster/scopes/test.web';

function copier(name: string, content: string, { files = [], ...rest }: Partial<Part> = {}): Part {
  const driver = join(__dirname, 'fixtures', 'copier.sh');
  return { name, driver, files: [{ path: `/etc/copier/${name}`, content }, ...files], ...rest };
}

/** Every file outside the applier's own notes, with its mode and text. */
async function filesOn(host: ScratchHost) {
  return (await host.run('find /etc /srv ! -type d -printf "%p %m " -exec cat {} ";" -printf "\\n" | sort')).stdout;
}

const ended = (status: number, text: string) => ({ status, output: expect.stringContaining(text) });
const FIRST = [copier('a', 'one', { files: [{ path: '/etc/motd', content: 'ours' }] }), copier('b', 'one')];

let blank: string;
let deployed: ScratchHost;

beforeAll(async () => {
  deployed = new ScratchHost();
  deployed.write('/etc/motd', 'theirs');
  blank = await filesOn(deployed);
  expect(await deployed.visit('apply', ...FIRST)).toMatchObject(ended(0, '2 of 2 parts changed'));
});

test('the scratch host cannot write to the workstation', async () => {
  const { stdout } = await deployed.run('test -w /usr/bin || echo read-only; ls /home || echo no-home; echo $$');
  expect(stdout).toMatch(/^read-only\nno-home\n\d{1,2}\n$/);
});

test('a second deploy changes nothing, and removal leaves the host as it was', async () => {
  const host = new ScratchHost(deployed);
  expect(await host.visit('apply', ...FIRST)).toMatchObject(ended(0, '0 of 2 parts changed'));
  expect(await host.visit('remove')).toMatchObject({ status: 0 });
  expect(await filesOn(host)).toBe(blank);
  expect((await host.run('ls /var/lib')).stdout).toBe('');
});

test.each([
  ['malformed', 'nothing of this deploy was kept'],
  ['rude', 'the last good state is back'],
])('a change that is %s leaves every file as it was', async (text, message) => {
  const host = new ScratchHost(deployed);
  expect(await host.visit('apply', copier('a', 'two'), copier('c', text))).toMatchObject(ended(70, message));
  expect(await filesOn(host)).toBe(await filesOn(deployed));
  expect(await host.visit('drift', ...FIRST)).toMatchObject({ status: 0 });
});

test("a program is not in the triggers, and a workstation that lacks it repairs it from the host's manifest", async () => {
  const host = new ScratchHost();
  const program = { path: '/etc/program', content: 'version 1', isProgram: true };
  const part = copier('a', 'one', { files: [program] });
  expect(JSON.stringify(triggersOf(part, 'test'))).not.toContain(program.content);
  expect(await host.visitWithout(program, 'apply', part)).toMatchObject(ended(70, 'the library has changed'));

  await host.visit('apply', part);
  host.write(program.path, 'edited');
  expect(await host.visitWithout(program, 'drift', part)).toMatchObject(ended(2, '/etc/program has other content'));
  expect(await host.visitWithout(program, 'apply', part)).toMatchObject(ended(0, '1 of 1 parts changed'));
  expect((await host.run('cat /etc/program')).stdout).toBe('version 1');

  const newer = { ...program, content: 'version 2' };
  expect(await host.visit('apply', copier('a', 'rude', { files: [newer] }))).toMatchObject({ status: 70 });
  expect((await host.run('cat /etc/program')).stdout).toBe('version 1');
  expect(await host.visit('apply', copier('a', 'one', { files: [newer] }))).toMatchObject({ status: 0 });
  expect((await host.run('cat /etc/program')).stdout).toBe('version 2');
});

test('a secret is in no manifest, and is restored all the same', async () => {
  const host = new ScratchHost();
  const withSecret = (text: string, value: string) => {
    process.env.COPIER_SECRET = value;
    return copier('a', text, { files: [{ path: '/etc/key', content: '', secret: Secret.fromEnv('COPIER_SECRET') }] });
  };
  await host.visit('apply', withSecret('one', 'marker-1'));
  expect(await host.visit('apply', withSecret('rude', 'marker-2'))).toMatchObject({ status: 70 });
  expect((await host.run('grep -r marker- /etc /var /tmp')).stdout).toBe('/etc/key:marker-1\n');
});

test.each([
  ['cut short', (text: string) => text.slice(0, text.length / 2)],
  ['from a newer release', (text: string) => text.replace('format\x002\0', 'format\x003\0')],
])('a manifest that is %s is refused', async (_, damage) => {
  const host = new ScratchHost(deployed);
  host.write(`${SCOPE}/current`, damage(host.read(`${SCOPE}/current`)!));
  expect(await host.visit('apply', copier('a', 'two'))).toMatchObject(ended(70, 'incomplete, or from a newer release'));
  expect(await filesOn(host)).toBe(await filesOn(deployed));
});

test('a part that relies on a skipped host is not probed, and may not change', async () => {
  const host = new ScratchHost();
  const reliant = (text: string) => copier('a', text, { settings: { server: '192.0.2.31' } });
  await host.visit('apply', reliant('one'));
  host.write('/srv/a', 'rude');
  process.env.ASTRO_CLUSTER_SKIPPED = ' nas 192.0.2.31';
  try {
    expect(await host.visit('apply', reliant('one'), copier('b', 'new'))).toMatchObject(ended(0, 'a is left as it is'));
    expect(await host.visit('apply', reliant('two'))).toMatchObject(ended(70, 'cannot be tried while 192.0.2.31'));
  } finally {
    delete process.env.ASTRO_CLUSTER_SKIPPED;
  }
});

test('after a kill at any step the host boots with old files or new, and the next deploy finishes', async () => {
  const next = [copier('a', 'two'), copier('c', 'two')];
  const finished = new ScratchHost(deployed);
  await finished.visit('apply', ...next);
  const wanted = await filesOn(finished);

  let steps = 0;
  for (; ; steps++) {
    const host = new ScratchHost(deployed);
    host.write('/steps-left', `${steps}\n`);
    const result = await host.visit('apply', ...next);
    if (result.status === 0) break;
    expect(result).toMatchObject(ended(1, 'the connection was lost'));
    rmSync(join(host.root, 'steps-left'));

    const unit = '/etc/systemd/system/sysinit.target.wants/astro-cluster-recover-test.web.service';
    const boot = await host.run(`[ ! -e ${unit} ] || PATH=/usr/local/bin:$PATH $(sed -n 's/^ExecStart=//p' ${unit})`);
    expect({ steps, ...boot }).toMatchObject({ steps, status: 0 });
    expect(['one,ours,', 'two,theirs,two']).toContain(
      ['/etc/copier/a', '/etc/motd', '/etc/copier/c'].map(host.read).join(),
    );

    expect(await host.visit('apply', ...next)).toMatchObject({ status: 0 });
    expect({ steps, files: await filesOn(host) }).toEqual({ steps, files: wanted });
  }
  expect(steps).toBeGreaterThan(10);
}, 300_000);
