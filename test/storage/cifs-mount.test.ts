import { TerraformVariable } from 'cdktf';
import { CifsMount, Host, MountPresets, SambaShare, Secret, SmbShare } from '../../constructs';
import { type Build, problemsOf, synth, TestStack } from '../support/stack';
import { host, mountWith, triggerLines, warningsOf } from './fixtures/offline';
import { secretIn } from './fixtures/secret-in';

const scratch = new TestStack();
afterAll(() => scratch.dispose());

const password = Secret.fromEnv('SHARE_PASSWORD', { version: '1' });
const existing =
  (unc: string, credentials: any = { guest: true }): Build =>
  (stack) => {
    const share = SmbShare.fromExisting(stack, 'files', { unc, credentials });
    new CifsMount(stack, 'media', { hosts: [host(stack)], share, mountPoint: '/srv/media' });
  };

test('all problems of a mount come at once, under its path', () => {
  const problems = problemsOf(
    mountWith({
      hosts: [],
      mountPoint: 'media',
      subdirectory: '../up',
      type: 'nfs',
      batchSize: 0,
      options: { port: 0 },
    }),
  );
  for (const prop of ['hosts', 'mountPoint', 'subdirectory', 'type', 'batchSize', 'options.port']) {
    expect(problems).toContain(`[test/media] ${prop} is `);
  }
});

test.each(['/', '/etc', '/var', '/proc/x', '/srv/a/', '/srv/a\nb', '/srv/a\\040b', `/srv/${'é'.repeat(40)}`])(
  'the mount point %j is refused',
  (mountPoint) => expect(problemsOf(mountWith({ mountPoint }))).toContain('mountPoint is '),
);

test.each(['/cache', '/mnt/cache', '/media/cache', '/var/cache/nginx', '/home/ann/share'])(
  'noperm at %s needs the explicit opt-out',
  (mountPoint) => {
    const props = { mountPoint, options: { noperm: true } };
    expect(problemsOf(mountWith(props))).toMatch(/every local user.*allowAllLocalUsers/);
    expect(problemsOf(mountWith({ ...props, allowAllLocalUsers: true }))).toBe('');
  },
);

test('risky options warn, and only where they are risky', () => {
  const twoHosts: Build = (stack) =>
    mountWith({ hosts: [host(stack, 'a'), host(stack, 'b')], options: { cache: 'loose' } })(stack);
  expect(warningsOf(twoHosts)).toEqual([expect.stringContaining('cache=loose')]);
  expect(warningsOf(mountWith({ options: { vers: '1.0' } }))).toEqual([expect.stringContaining('SMB1')]);
  expect(warningsOf(mountWith({ options: { ...MountPresets.nginxCache, hard: true } }))).toEqual([
    expect.stringContaining("nginx's workers hang"),
  ]);
  expect(warningsOf(mountWith({ options: { cache: 'loose', hard: true } }))).toEqual([]);
  expect(warningsOf(mountWith({ options: MountPresets.nginxCache }))).toEqual([]);
});

test('a mount takes one fstab line, in which a Windows path and a token stay whole', () => {
  const terraform = synth((stack) => {
    const server = new TerraformVariable(stack, 'server', {}).stringValue;
    existing(`\\\\${server}\\Café Docs\\a`)(stack);
  });
  expect(triggerLines(terraform, /fstabEntry/)).toEqual([
    expect.stringContaining(' //${var.server}/Café\\040Docs/a /srv/media cifs guest,'),
  ]);
});

describe('an existing share', () => {
  test.each([
    ['files.example.net:/cache', 'does not name a server and a share'],
    ['//files.example.net', 'does not name a server and a share'],
    ['//files.example.net:445/a', 'A port is a mount option'],
    ['//files.example.net/a,noperm', 'mount.cifs cannot carry'],
    ['smb://ann:hunter2@files.example.net/a', "'(hidden)'"],
  ])('%s is refused', (unc, message) => expect(problemsOf(existing(unc))).toContain(message));

  test.each([
    [{}, 'exactly one way'],
    [{ file: '/a', guest: true }, 'exactly one way'],
    [{ file: '~/.smbcredentials' }, 'absolute path'],
    [{ username: 'ann,uid=0', password }, 'no comma'],
    [{ username: 'CORP\\ann', password }, 'use the domain'],
    [{ username: 'ann%hunter2', password }, "'ann%…'"],
    [{ username: 'ann', password, domain: 'a\npassword=b' }, 'credentials.domain'],
    [{ username: 'ann', password: 'hunter2' }, 'is not a Secret'],
    [{ username: 'ann', password: undefined }, 'is not a Secret'],
  ])('the credentials %p are refused', (credentials, message) => {
    const problems = problemsOf(existing('//files.example.net/a', credentials));
    expect(problems).toContain(message);
    expect(problems).not.toContain('hunter2');
  });

  test.each(['hunter2\nmore', 'hunter2\rmore', `hunter2${'é'.repeat(61)}`])('the password %j is refused', (value) => {
    const problems = problemsOf(
      existing('//files.example.net/a', { username: 'a', password: secretIn(scratch, value) }),
    );
    expect(problems).toMatch(/line break|at most 128 bytes/);
    expect(problems).not.toContain('hunter2');
  });
});

describe('a Samba share', () => {
  const samba =
    (props: object, mountProps: (stack: any) => object = () => ({})): Build =>
    (stack) => {
      const share = new SambaShare(stack, 'cache', { hosts: [host(stack, 'nas', '192.0.2.31')], password, ...props });
      mountWith({ share, ...mountProps(stack) })(stack);
    };

  test('admits the hosts that mount it, by their cluster addresses and in any order', () => {
    const hosts = (stack: any) => [
      new Host(stack, 'b', { address: 'b.example.net', clusterAddress: '192.0.2.13' }),
      host(stack, 'a', '192.0.2.12'),
    ];
    const terraform = synth(samba({}, (stack) => ({ hosts: hosts(stack) })));
    expect(triggerLines(terraform, /hosts allow/)).toEqual(['  hosts allow = 192.0.2.12 192.0.2.13']);
  });

  test('needs the address of a host that mounts it', () => {
    const build = samba({}, (stack) => ({ hosts: [host(stack, 'named', 'web.example.net')] }));
    expect(problemsOf(build)).toContain('Set clusterAddress on test/named');
  });

  test.each([
    { hosts: [] },
    { shareName: 'Global' },
    { shareName: 'a]\n[b' },
    { shareName: '%U' },
    { directory: '/srv/%U' },
    { directory: '/home' },
    { directory: '/etc/ssh' },
  ])('refuses %j', (props) => expect(problemsOf(samba(props))).toContain(`[test/cache] ${Object.keys(props)[0]} is `));

  test.each([{ vers: '2.1' }, { persistenthandles: true }, { sec: 'none' }, { sec: 'krb5' }])(
    'refuses a mount with %j',
    (options) => expect(problemsOf(samba({}, () => ({ options })))).toContain(`options.${Object.keys(options)[0]} is `),
  );
});

describe('an entry that users mount', () => {
  const options = { user: true, noauto: true };

  test('has no automount, unless it asks for one', () => {
    const entry = (more: object) =>
      triggerLines(synth(mountWith({ localUser: 'ann', options: { ...options, ...more } })), /fstabEntry/).join();
    expect(entry({})).toMatch(/,user,noauto,x-systemd.mount-timeout=/);
    expect(entry({ 'x-systemd.automount': true })).toContain(',x-systemd.automount,');
    expect(entry({ noauto: undefined })).toContain(',x-systemd.automount,');
  });

  test.each([
    [undefined, 'Give a login name'],
    [1000, 'Give a login name'],
    ['www-data', 'nginx would start without it'],
  ])('is not for the localUser %p', (localUser, message) => {
    expect(problemsOf(mountWith({ localUser, options }))).toContain(message);
  });
});
