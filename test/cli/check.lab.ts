import { existsSync } from 'node:fs';
import { DataResource, TerraformVariable } from 'cdktf';
import { Certificate, ExternalOrigin, type HostProps, SambaShare, Secret, WebCluster } from '../../constructs';
import { hosts, remove, reset } from '../../lab';
import { labHost, sh } from '../support/lab';
import { selfSigned } from '../support/self-signed';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';

jest.setTimeout(300_000);

const [NODE, STORAGE] = ['spare-15', 'spare-16'] as const;
const stack = new TestStack();
const { chain, key } = selfSigned(stack.root, 'blog.example.net');

const cluster =
  (node: Partial<HostProps> = {}, storage: Partial<HostProps> = {}): Build =>
  (scope) => {
    const password = Secret.fromEnv('CHECK_PASSWORD', { version: '1' });
    new SambaShare(scope, 'cache', { hosts: [labHost(scope, STORAGE, storage)], password });
    const origin = new ExternalOrigin(scope, 'app', { url: `http://${hosts[STORAGE].address}:8000` });
    new WebCluster(scope, 'web', { hosts: [labHost(scope, NODE, node)] }).addSite('blog', {
      domains: ['blog.example.net'],
      origin,
      certificate: Certificate.fromFiles({ chainFile: chain, key: Secret.fromFile(key) }),
    });
  };

async function check(build: Build) {
  stack.synth(build);
  const { status, stdout } = await stack.cli('check', '--json');
  const reports: { host: string; problems: { cause: string; remedy: string[] }[]; notes: string[] }[] =
    JSON.parse(stdout);
  for (const { remedy } of reports.flatMap(({ problems }) => problems)) expect(remedy).not.toEqual([]);
  const of = (host: string) => reports.find((report) => report.host === host)!;
  return { status, of, causes: (host: string) => of(host).problems.map(({ cause }) => cause) };
}

const listen = async (host: typeof NODE | typeof STORAGE, port: number) => {
  await sh(host, `systemd-run --unit listener-${port} python3 -m http.server -d /srv ${port}`);
  await eventually(() => sh(host, `ss -Hlnt sport = :${port} | grep .`));
};

beforeAll(async () => {
  await Promise.all([reset(NODE), reset(STORAGE)]);
  await listen(STORAGE, 8000);
});
beforeEach(() => {
  process.env.CHECK_PASSWORD = 'a long random text';
});
afterAll(async () => {
  stack.dispose();
  await Promise.all([remove(NODE), remove(STORAGE)]);
});

test('stock hosts are ready, and the check leaves no trace on them and no state', async () => {
  // A login itself writes to the logs and to sudo's and systemd's own folders.
  const files = `find /etc /opt /srv /usr /var /root /run/astro* -xdev ! -path '/var/log*' ! -path '/var/lib/sudo*' \
    ! -path '/var/tmp*' -printf '%p %s %T@\\n' 2>/dev/null | sha256sum`;
  const before = [await sh(NODE, files), await sh(STORAGE, files)];
  stack.synth(cluster());
  expect(await stack.cli('check')).toMatchObject({
    status: 0,
    stdout: `${STORAGE}: ready\n${NODE}: ready\nNothing was found that would stop a deploy.\n`,
  });
  expect([await sh(NODE, files), await sh(STORAGE, files)]).toEqual(before);
  expect(existsSync(stack.statePath)).toBe(false);
});

test('a login that fails on one host and sudo on the other are both named', async () => {
  const { status, causes } = await check(cluster({ user: 'guest' }, { user: 'nobody-here' }));
  expect([status, causes(NODE), causes(STORAGE)]).toEqual([
    2,
    ['guest is not root, and has no sudo without a password.'],
    [expect.stringContaining('refused the login')],
  ]);
});

test('a host whose address Terraform has yet to learn is named as unchecked, and other tokens are resolved', async () => {
  const { status, of } = await check((scope) => {
    const { stringValue: user } = new TerraformVariable(scope, 'user', { type: 'string', default: 'admin' });
    cluster({ address: new DataResource(scope, 'machine').id }, { user })(scope);
  });
  expect([status, of(NODE).notes, of(STORAGE)]).toEqual([
    0,
    [expect.stringContaining('yet to learn its address')],
    { host: STORAGE, problems: [], notes: [] },
  ]);
});

test('every problem of every host is listed at once, and a deploy refuses with the same words', async () => {
  await listen(NODE, 80);
  await listen(NODE, 443);
  await sh(NODE, 'mkdir /var/lib/astro-cluster && mount -t tmpfs -o size=1m tmpfs /var/lib/astro-cluster');
  await sh(NODE, "echo 'deb [trusted=yes] http://127.0.0.1:9/debian ./' >/etc/apt/sources.list");
  // A container shares the workstation's clock, so only what reads it can be set wrong.
  await sh(STORAGE, 'install /dev/stdin /usr/local/bin/date', '#!/bin/sh\nexec /bin/date -d "+1 hour" "$@"\n');
  delete process.env.CHECK_PASSWORD;

  const { status, causes, of } = await check(cluster());
  expect(status).toBe(2);
  expect(causes(NODE)).toEqual([
    '/var/lib/astro-cluster has 1 MiB free, and the deploy needs 3.',
    expect.stringContaining('port 80 is in use by python3'),
    expect.stringContaining('port 443 is in use by python3'),
    expect.stringMatching(/no source of apt answers, and it must install .*nginx/),
  ]);
  expect(causes(STORAGE)).toEqual([
    'the secret in $CHECK_PASSWORD is not set.',
    expect.stringMatching(/clock is 60 min ahead/),
  ]);
  expect(of(STORAGE).notes).toEqual([expect.stringContaining('not checked, for lack of its secret')]);

  const { output } = await stack.terraform(['apply', '-auto-approve'], { CHECK_PASSWORD: 'a long random text' });
  for (const cause of causes(NODE).slice(0, 3)) expect(output).toContain(cause);
  expect(await sh(NODE, 'command -v nginx || ls -A /var/lib/astro-cluster')).toBe('');
});
