import { CifsMount, ExternalOrigin, Secret, SmbShare, WebCluster } from '../../constructs';
import { reboot, remove, reset } from '../../lab';
import { labHost, sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import {
  audited,
  DOMAIN,
  dropConnections,
  KDC,
  KDC_ADDRESS,
  passwordOf,
  sambaTool,
  setUpRealm,
} from './fixtures/realm';
import { secretIn } from './fixtures/secret-in';

jest.setTimeout(1_200_000);

const NODES = ['guest-1', 'guest-4'] as const;
const [NODE] = NODES;
const SHARE = '/srv/astro-cluster/lock-web/share';
const PATIENCE_MS = 120_000;
const ENV = { ANNS_PASSWORD: passwordOf('ann') };
const stack = new TestStack('lock');

/** The first node also mounts the same share as another account, which must not suffer. */
const cluster =
  (password: string): Build =>
  (scope) => {
    const hosts = NODES.map((node) => labHost(scope, node));
    const shareOf = (username: string, secret: Secret) =>
      SmbShare.fromExisting(scope, `${username}-share`, {
        unc: `//${KDC_ADDRESS}/data`,
        credentials: { username, domain: DOMAIN, password: secret },
      });
    const anns = shareOf('ann', Secret.fromEnv('ANNS_PASSWORD', { version: '1' }));
    new CifsMount(scope, 'ann', { hosts: hosts.slice(0, 1), share: anns, mountPoint: '/srv/ann' });
    const origin = new ExternalOrigin(scope, 'app', { url: `http://${KDC_ADDRESS}:8000` });
    const web = new WebCluster(scope, 'web', { hosts, share: shareOf('web', secretIn(stack, password)) });
    web.addSite('blog', { domains: ['blog.example.net'], origin, cache: 'always' });
  };

const onNodes = (command: string) => Promise.all(NODES.map((node) => sh(node, command)));
const setPassword = (password: string) => sambaTool(`user setpassword web --newpassword ${password}`);
const failures = () => audited('\\[web\\].*NT_STATUS_(WRONG_PASSWORD|ACCOUNT_LOCKED_OUT)');
const account = () => sambaTool('user show web --attributes badPwdCount,lockoutTime');
const shareWorks = () => eventually(() => onNodes(`touch ${SHARE}/$HOSTNAME`), PATIENCE_MS);
const allArePaused = () => eventually(() => onNodes('ls /run/astro-login-*web*/paused'), PATIENCE_MS);

/** How many logins failed during the action. */
async function failuresOf(what: string, action: () => Promise<unknown>) {
  const before = await failures();
  await action();
  const count = (await failures()) - before;
  process.stderr.write(`${what}: ${count} failed logins\n`);
  return count;
}

/** Each node asks for the share 30 times in vain, beside keepalived's checks. */
const keepAsking = () =>
  onNodes(`for i in $(seq 30); do ! stat --file-system ${SHARE}/. >/dev/null 2>&1 || exit; done`);

let securityFlags: string[];
beforeAll(async () => {
  await Promise.all([setUpRealm(['web', 'ann']), ...NODES.map((node) => reset(node))]);
  await sh(KDC, 'mkdir /srv/site; echo hello > /srv/site/index.html; systemd-run python3 -m http.server -d /srv/site');
  await stack.deploy(cluster(passwordOf('web')), ENV);
  await shareWorks();
  securityFlags = await onNodes('cat /proc/fs/cifs/SecurityFlags');
});
afterAll(async () => {
  stack.dispose();
  await Promise.all([KDC, ...NODES].map((host) => remove(host)));
});

// One story: each test goes on from the last.
test('doctor finds a password that has changed behind open sessions, with one login for all nodes', async () => {
  await setPassword('second');
  const count = await failuresOf('doctor', async () => {
    expect((await stack.cli('doctor')).output).toContain('refused the user name or password');
  });
  expect(count).toBe(1);
});

test('the account is not locked when the server drops those sessions, and the site stays up', async () => {
  // What has yet to be written must not keep the session alive.
  await onNodes(
    `systemd-run sh -c 'exec 3>${SHARE}/open-'$HOSTNAME'; echo unwritten >&3; until test -e /run/close; do sleep 1; done'`,
  );
  await failuresOf('the sessions of two nodes are dropped', async () => {
    await dropConnections();
    await allArePaused();
    await onNodes('touch /run/close');
    await keepAsking();
  });
  expect(await account()).not.toMatch(/lockoutTime: [1-9]/);
  expect(await onNodes("curl -fsH 'Host: blog.example.net' 'http://127.0.0.1/?new'")).toEqual(['hello\n', 'hello\n']);
  await eventually(() => sh(NODE, 'touch /srv/ann/file'), PATIENCE_MS);
});

test('nothing tries again, and doctor says why', async () => {
  const count = await failuresOf('while paused', async () => {
    await keepAsking();
    await stack.cli('status');
    expect((await stack.cli('drift')).output).toContain('are paused');
    expect((await stack.cli('doctor')).output.replace(/\s+/g, ' ')).toMatch(/refused the .*paused until.*and deploy/);
  });
  expect(count).toBe(0);
});

test('a deploy with a wrong password costs one login', async () => {
  const count = await failuresOf('a wrong deploy', async () => {
    expect((await stack.tryDeploy(cluster('typo'), ENV)).output).toContain('refused the user name or password');
  });
  expect(count).toBe(1);
});

test('a deploy with the new password brings the share back', async () => {
  expect(await failuresOf('the right deploy', () => stack.deploy(cluster('second'), ENV))).toBe(0);
  await onNodes(`touch ${SHARE}/$HOSTNAME`);
  expect(await onNodes('cat /proc/fs/cifs/SecurityFlags')).toEqual(securityFlags);
});

test('a server that was away, or an account that was disabled, pauses nothing', async () => {
  await sambaTool('user disable web');
  await sh(KDC, 'systemctl stop samba-ad-dc');
  await sh(NODE, `umount -lic ${SHARE}; ! cd ${SHARE}`);
  await sh(KDC, 'systemctl start samba-ad-dc');
  await eventually(async () => expect(await audited('NT_STATUS_ACCOUNT_DISABLED')).toBeGreaterThan(4), PATIENCE_MS);
  await sambaTool('user enable web');
  await shareWorks();
});

test('a node that boots with an old password tries it once, and again when its pause is over', async () => {
  await setPassword('third');
  const count = await failuresOf('a reboot', async () => {
    await reboot(NODE);
    await sh(NODE, `for i in $(seq 30); do ! cd ${SHARE} 2>/dev/null || exit; done`);
  });
  expect(count).toBe(1);

  await setPassword('second');
  await sh(NODE, 'date +%s | tee /run/astro-login-*web*/resumes-at');
  await shareWorks();
});

test('a program that keeps the refused mount open cannot make the kernel try again', async () => {
  await sh(NODE, `systemd-run --unit holder --working-directory ${SHARE} sh -c 'while :; do stat -f .; sleep 1; done'`);
  await setPassword('third');
  await dropConnections();
  await allArePaused();
  await keepAsking();

  const count = await failuresOf('with a holder', async () => {
    expect((await stack.tryDeploy(cluster('third'), ENV)).output).toContain('Restart the programs');
  });
  expect(count).toBe(0);
  expect(await account()).not.toMatch(/lockoutTime: [1-9]/);

  await sh(NODE, 'systemctl stop holder');
  await stack.deploy(cluster('third'), ENV);
  await shareWorks();
});

test("with Active Directory's default history, the last password does not count as a failure", async () => {
  await sambaTool('domain passwordsettings set --history-length 24');
  for (const password of ['fourth', 'fifth']) await setPassword(password);
  await sh(KDC, `for i in $(seq 12); do ! wbinfo --authenticate '${DOMAIN}\\web%fourth' || exit; done`);
  expect(await account()).toContain('badPwdCount: 0');
});

test('destroy leaves no rule, unit or file', async () => {
  await stack.destroy(ENV);
  const left = "ip rule | grep 445; systemctl list-units --plain --no-legend 'astro-login*'; ls -d /run/astro-login*";
  expect(await onNodes(`{ ${left}; } 2>/dev/null; true`)).toEqual(['', '']);
});
