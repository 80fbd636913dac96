import { readFileSync } from 'node:fs';
import {
  CifsMount,
  type CifsMountProps,
  ExternalOrigin,
  Secret,
  type SmbCredentials,
  SmbShare,
  WebCluster,
} from '../../constructs';
import { reboot, remove, reset, ssh } from '../../lab';
import { labHost, sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { as } from './fixtures/lab-storage';
import {
  audited,
  DOMAIN,
  dropConnections,
  HOSTS_LINE,
  KDC,
  KDC_ADDRESS,
  KRB5_CONF,
  NAMES,
  newKeytab,
  ownerOf,
  passwordOf,
  REALM,
  setUpRealm,
} from './fixtures/realm';
import { secretIn } from './fixtures/secret-in';

jest.setTimeout(1_200_000);

const CLIENT = 'guest-1';
const DATA = `//${NAMES.files}/data`;
const OTHER_REALM_CONF = '[libdefaults]\n  default_realm = OTHER.EXAMPLE.NET\n';
const stack = new TestStack('logins');

type Mounts = Record<string, [unc: string, SmbCredentials, Partial<CifsMountProps>?]>;

const mounts =
  (all: Mounts): Build =>
  (scope) => {
    const hosts = [labHost(scope, CLIENT)];
    for (const [id, [unc, credentials, props]] of Object.entries(all)) {
      const share = SmbShare.fromExisting(scope, `${id}-share`, { unc, credentials });
      new CifsMount(scope, id, { hosts, share, mountPoint: `/srv/${id}`, ...props });
    }
  };

const liveMount = (id: string) => sh(CLIENT, `grep ' /srv/${id} cifs ' /proc/mounts || true`);
const hostState = () =>
  sh(
    CLIENT,
    'md5sum /etc/fstab /etc/krb5.conf; find /srv /etc/astro-cluster /etc/request-key.d/astro* -prune; ls /srv; true',
  );

let written = 0;
/** Writes a new file through the mount, and returns the account that the server saw. */
async function writerOn(id: string, run = (command: string) => command) {
  const file = `file-${++written}`;
  await sh(CLIENT, run(`touch /srv/${id}/${file}`));
  return ownerOf(file);
}

let before: string;
beforeAll(async () => {
  await Promise.all([setUpRealm(['web', 'brief', 'ann', 'bob']), reset(CLIENT)]);
  await sh(
    CLIENT,
    `echo '${HOSTS_LINE}' >> /etc/hosts; useradd ann; useradd bob; cat > /etc/krb5.conf`,
    OTHER_REALM_CONF,
  );
  before = await hostState();
});
afterAll(async () => {
  stack.dispose();
  await Promise.all([remove(CLIENT), remove(KDC)]);
});

// One story: each test goes on from the last.
describe('Kerberos', () => {
  const kdcs = [KDC_ADDRESS];
  const web = { principal: `web@${REALM}`, keytab: secretIn(stack, 'set below'), kdcs };
  const brief = { principal: `brief@${REALM}`, keytabFile: '/root/their keytab', kdcs };
  const all: Mounts = {
    signed: [DATA, web],
    brief: [DATA, brief, { options: { sec: 'krb5', seal: true } }],
    dfs: [`//${NAMES.files}/dfs`, web, { subdirectory: 'link' }],
    multi: [DATA, web, { options: { multiuser: true } }],
  };
  const wrongKeys = () => audited('web@.*NT_STATUS_WRONG_PASSWORD');
  const briefLogins = () => audited('Kerberos KDC.*brief@.*NT_STATUS_OK');
  let keytab: string;

  beforeAll(async () => {
    keytab = await newKeytab('web');
    secretIn(stack, keytab.replaceAll('\n', '\r\n'));
    await sh(CLIENT, `umask 077; base64 -d > '${brief.keytabFile}'`, await newKeytab('brief'));
    await stack.deploy(mounts(all));
    // Samba takes no ticket with less than two minutes left. This one runs out while the first tests run.
    await sh(CLIENT, 'cat > /etc/krb5.conf', `${OTHER_REALM_CONF}  ticket_lifetime = 135s\n`);
    await sh(CLIENT, 'umount /srv/brief && cd /srv/brief && cat > /etc/krb5.conf', OTHER_REALM_CONF);
  });

  test('each mount logs in with its own keytab, and the host keeps its krb5.conf', async () => {
    expect([await writerOn('signed'), await writerOn('brief')]).toEqual(['web', 'brief']);
    expect(await liveMount('signed')).toContain('sec=krb5i,');
    expect(await liveMount('brief')).toMatch(/sec=krb5,.*seal/);
    expect(await sh(CLIENT, 'cat /etc/krb5.conf')).toBe(OTHER_REALM_CONF);
  });

  test('a DFS referral to another name gets a ticket for that name', async () => {
    expect(await writerOn('dfs')).toBe('web');
    expect(await sh(CLIENT, 'cat /proc/fs/cifs/DebugData')).toContain(`\\\\${NAMES.target}\\data`);
  });

  test('the keytab is for root alone, and no ticket lies in a file', async () => {
    const line = keytab.split('\n')[1];
    for (const file of [stack.statePath, `${stack.folder}/cdk.tf.json`]) {
      expect(readFileSync(file, 'utf8')).not.toContain(line);
    }
    const modes = await sh(
      CLIENT,
      "grep -rlFf - /etc /var/lib/astro-cluster /var/log /run /tmp | xargs stat -c '%a %U'",
      line,
    );
    expect(modes).toBe('600 root\n'.repeat(3));
    expect(await sh(CLIENT, "find /tmp /run -name 'krb5cc*' -o -name '*keytab*'")).toBe('');
  });

  test("under multiuser each user needs a ticket, which goes through the host's own rule", async () => {
    await sh(CLIENT, 'cat > /etc/users-krb5.conf', KRB5_CONF);
    await sh(CLIENT, "sed -i 's|%k|--krb5conf=/etc/users-krb5.conf %k|' /etc/request-key.d/cifs.spnego.conf");
    await sh(CLIENT, as('ann', `env KRB5_CONFIG=/etc/users-krb5.conf kinit ann`), passwordOf('ann'));

    expect(await writerOn('multi', (command) => as('ann', command))).toBe('ann');
    expect(await writerOn('multi')).toBe('web');
    await expect(writerOn('multi', (command) => as('bob', command))).rejects.toThrow(/Permission denied|key not avail/);
  });

  test("root's own kinit does not change who a mount is", async () => {
    await sh(CLIENT, 'KRB5_CONFIG=/etc/users-krb5.conf kinit bob && umount /srv/signed', passwordOf('bob'));
    expect(await writerOn('signed')).toBe('web');
    expect(await sh(CLIENT, 'klist && kdestroy')).toContain(`Default principal: bob@${REALM}`);
  });

  test('a mount outlives its ticket', async () => {
    const first = await briefLogins();
    const failures: string[] = [];
    await eventually(async () => {
      const { status, stderr } = await ssh(CLIENT, 'date > /srv/brief/clock && sync /srv/brief/clock');
      if (status !== 0) failures.push(stderr);
      expect(await briefLogins()).toBeGreaterThan(first);
    }, 300_000);
    // The kernel may hand the call that meets an expired session back to its caller.
    expect(failures.filter((error) => !error.includes('Resource temporarily unavailable'))).toEqual([]);
    expect(await writerOn('brief')).toBe('brief');
  });

  test('mounts come back after a reboot, even one during which the KDC was down', async () => {
    await sh(KDC, 'ip rule add priority 1 sport 88 blackhole');
    await reboot(CLIENT);
    await sh(CLIENT, `grep -q ${NAMES.files} /etc/hosts || echo '${HOSTS_LINE}' >> /etc/hosts`);
    await expect(writerOn('signed')).rejects.toThrow();
    await eventually(() => sh(CLIENT, "journalctl -t astro-cluster-kerberos | grep 'Cannot contact any KDC'"));

    await sh(KDC, 'ip rule delete priority 1');
    expect(await eventually(() => writerOn('signed'))).toBe('web');
    expect(await writerOn('brief')).toBe('brief');
  });

  test('a lost rule is found as drift', async () => {
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
    await sh(CLIENT, 'rm /etc/request-key.d/astro-cluster-*signed*');
    expect((await stack.cli('drift')).output).toContain('/etc/request-key.d/astro-cluster-');
    await stack.deploy(mounts({ signed: all.signed }));
    expect(await writerOn('signed')).toBe('web');
  });

  test('a key that has changed is tried once, until a new keytab is rolled out', async () => {
    const next = await newKeytab('web');
    await dropConnections();
    await sh(CLIENT, 'for i in $(seq 5); do ! stat --file-system /srv/signed/. 2>/dev/null || exit; done');
    expect((await stack.cli('drift')).output).toContain('are paused');
    expect(await wrongKeys()).toBe(1);

    secretIn(stack, next);
    await stack.deploy(mounts({ signed: all.signed }));
    expect(await writerOn('signed')).toBe('web');
  });

  test.each<[string, () => Mounts[string]]>([
    ['is not the one that the KDC has', () => [DATA, { ...web, keytab: Secret.fromEnv('OLD', { version: '1' }) }]],
    ['is damaged, or is not a keytab', () => [DATA, { ...web, keytab: Secret.fromEnv('JUNK', { version: '1' }) }]],
    [`only for: web@${REALM}`, () => [DATA, { ...web, principal: `ann@${REALM}` }]],
    [`has no SPN cifs/${NAMES.alias}`, () => [`//${NAMES.alias}/data`, web]],
    ['knows no KDC for the realm', () => [DATA, { keytab: web.keytab }]],
    ['no KDC answers', () => [DATA, { ...web, kdcs: [`${KDC_ADDRESS}:89`] }]],
    ['the keytab /root/none is missing', () => [DATA, { keytabFile: '/root/none' }]],
  ])('a deploy says "%s", and the live mount can still log in', async (words, signed) => {
    const { status, output } = await stack.tryDeploy(mounts({ signed: signed() }), { OLD: keytab, JUNK: 'junk' });
    expect(output.replace(/\s+/g, ' ')).toContain(words);
    expect(status).toBe(1);
    await sh(CLIENT, 'umount /srv/signed');
    expect(await writerOn('signed')).toBe('web');
  });

  test('of those deploys, only the one with an old key has cost a failed login', async () => {
    expect(await wrongKeys()).toBe(2);
  });

  test("a WebCluster caches on the share, with the principal from the keytab and the KDC from the host's file", async () => {
    await sh(CLIENT, 'cat > /etc/krb5.conf', KRB5_CONF);
    await sh(
      KDC,
      'mkdir /srv/site; echo hello > /srv/site/index.html; systemd-run python3 -m http.server -d /srv/site',
    );
    await stack.deploy((scope) => {
      const share = SmbShare.fromExisting(scope, 'cache', { unc: DATA, credentials: { keytab: web.keytab } });
      const origin = new ExternalOrigin(scope, 'app', { url: `http://${KDC_ADDRESS}:8000` });
      const cluster = new WebCluster(scope, 'web', { hosts: [labHost(scope, CLIENT)], share });
      cluster.addSite('blog', { domains: ['blog.example.net'], origin, cache: 'always' });
    });
    expect(await ownerOf(await sh(KDC, 'find /srv/data -mindepth 3 -type f -printf %P -quit'))).toBe('web');

    // The store, in its sandbox, may now be the one that asks for a ticket.
    await dropConnections();
    await eventually(async () => {
      await sh(CLIENT, `curl -fsH 'Host: blog.example.net' 'http://127.0.0.1/?after-${Date.now()}'`);
      await sh(KDC, 'grep -rq after- /srv/data');
    }, 180_000);
  });

  test('destroy leaves the host its own keytab, and nothing of ours', async () => {
    await stack.destroy();
    await sh(CLIENT, 'cat > /etc/krb5.conf', OTHER_REALM_CONF);
    expect(await hostState()).toBe(before);
    expect(await succeeds(CLIENT, `test -s '${brief.keytabFile}'`)).toBe(true);
  });
});

describe('passwords and local users', () => {
  const logins = (): Mounts => {
    const bob = { username: 'bob', domain: DOMAIN, password: secretIn(stack, passwordOf('bob')) };
    return {
      multi: [DATA, bob, { options: { multiuser: true, sec: 'ntlmssp' } }],
      own: [DATA, bob, { localUser: 'bob', options: { user: true, noauto: true } }],
      common: [
        `//${NAMES.files}/public`,
        { guest: true },
        { localUser: 'ann', options: { users: true, noauto: true } },
      ],
    };
  };

  beforeAll(async () => {
    // An automount at first, so that handing it over to users is tried too.
    await stack.deploy(mounts({ common: [`//${NAMES.files}/public`, { guest: true }] }));
    await stack.deploy(mounts(logins()));
  });

  test('under multiuser a user gets in with cifscreds, and none without', async () => {
    // Not ann, since the kernel repeats a refusal until the user has left the mount alone for a second.
    await expect(writerOn('multi', (command) => as('bob', command))).rejects.toThrow('Permission denied');
    const withCifscreds = (command: string) =>
      as('ann', `keyctl session - sh -c 'echo ${passwordOf('ann')} | cifscreds add ${NAMES.files} && ${command}'`);
    expect(await writerOn('multi', withCifscreds)).toBe('ann');
    expect(await writerOn('multi')).toBe('bob');
  });

  test('with users, anyone mounts, owns the files, and anyone unmounts', async () => {
    expect(await sh(CLIENT, 'ls /srv/common; grep /srv/common /proc/mounts || true')).toBe('');
    await sh(CLIENT, as('ann', 'mount /srv/common'));
    expect(await writerOn('common', (command) => as('ann', command))).toMatch(/^(nobody|guest)$/);
    await sh(CLIENT, as('bob', 'umount /srv/common'));
    expect(await liveMount('common')).toBe('');
  });

  test('with user and a password, only localUser mounts, and nobody else unmounts', async () => {
    await expect(sh(CLIENT, as('ann', 'mount /srv/own'))).rejects.toThrow('credential file');
    await sh(CLIENT, as('bob', 'mount /srv/own'));
    expect(await writerOn('own', (command) => as('bob', command))).toBe('bob');
    expect(await succeeds(CLIENT, as('ann', 'umount /srv/own'))).toBe(false);
    await sh(CLIENT, as('bob', 'umount /srv/own'));
    expect(await liveMount('own')).toBe('');
  });

  test("a deploy leaves a user's mount alone, which is no drift, and destroy takes it away", async () => {
    await sh(CLIENT, as('ann', 'mount /srv/common'));
    const mounted = await liveMount('common');
    await stack.deploy(mounts({ common: logins().common }));
    expect(await liveMount('common')).toBe(mounted);
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });

    await stack.destroy();
    expect(await hostState()).toBe(before);
  });
});
