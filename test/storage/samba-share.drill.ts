import { SambaShare, type SambaShareProps, Secret } from '../../constructs';
import { reset } from '../../lab';
import { labHost, sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { ANN, installStockSamba, setPassword, setUpHandMadeServer, THEIR_SMB_CONF } from './fixtures/hand-made-server';
import { filesOf } from './fixtures/host-kinds';
import { SERVER, SERVER_ADDRESS } from './fixtures/lab-storage';
import { deployReleasedShare } from './fixtures/released-share';
import { secretIn } from './fixtures/secret-in';

jest.setTimeout(600_000);

const PASSWORD = 'share-password';
const OUR_LOGIN = `-U smb-nas-cache%${PASSWORD}`;
const DATA = '/srv/samba/nas-cache';

let stack: TestStack;
beforeEach(() => {
  stack = new TestStack('nas');
});
afterEach(async () => {
  await stack.destroy();
  stack.dispose();
  await sh(SERVER, 'rm -rf /srv/samba');
});
beforeAll(() => reset(SERVER));
afterAll(() => reset(SERVER));

/** Shares by id. Each admits the server itself, where smbclient runs. */
const shares =
  (all: Record<string, Partial<SambaShareProps>>, admit = true): Build =>
  (scope) => {
    const hosts = [labHost(scope, SERVER)];
    for (const [id, props] of Object.entries(all)) {
      new SambaShare(scope, id, { hosts, password: secretIn(stack, PASSWORD), ...props }).admit(admit ? hosts : []);
    }
  };

/** 'ok', or the status with which the server refuses. */
async function put(share: string, login = OUR_LOGIN, server: string = SERVER_ADDRESS) {
  const output = await sh(SERVER, `smbclient '//${server}/${share}' ${login} -c 'put /etc/hostname page' 2>&1; true`);
  return output.includes('putting file') ? 'ok' : (/NT_STATUS_\w+/.exec(output)?.[0] ?? output);
}

const deployRelease = () => deployReleasedShare(stack, [SERVER], PASSWORD);

const valueIn = (section: string, parameter: string) =>
  sh(SERVER, `testparm -s --section-name ${section} --parameter-name '${parameter}'`);

const serverState = () =>
  sh(
    SERVER,
    'md5sum /etc/samba/*.conf /etc/passwd; pdbedit -L; systemctl is-active smbd nmbd; systemctl is-enabled smbd nmbd; true',
  );

describe('on a server that nobody uses', () => {
  beforeAll(installStockSamba);

  test('the share is for its own account, admitted hosts and SMB3 alone, until the last share goes', async () => {
    const before = await serverState();
    await stack.deploy(shares({ cache: {}, docs: { shareName: 'Café Docs', directory: '/srv/samba/café docs' } }));

    expect(await put('nas-cache')).toBe('ok');
    expect(await put('nas-cache', `${OUR_LOGIN} -m SMB3_00`)).toBe('ok');
    expect(await put('Café Docs', `-U smb-nas-docs%${PASSWORD}`)).toBe('ok');
    expect(await put('Café Docs')).toBe('NT_STATUS_ACCESS_DENIED');
    expect(await put('nas-cache', `${OUR_LOGIN} -m SMB2_10`)).toBe('NT_STATUS_NOT_SUPPORTED');
    expect(await put('nas-cache', '-U %')).toBe('NT_STATUS_ACCESS_DENIED');
    expect(await put('nas-cache', OUR_LOGIN, '127.0.0.1')).toBe('NT_STATUS_ACCESS_DENIED');
    expect(await sh(SERVER, "ss -Hlntup | grep mbd | awk '{print $5}' | sed 's/.*://' | sort -u")).toBe('445\n');

    await stack.deploy(shares({ cache: {} }));
    expect(await put('nas-cache')).toBe('ok');
    await stack.deploy(shares({ cache: {} }, false));
    expect(await put('nas-cache')).toBe('NT_STATUS_ACCESS_DENIED');

    await stack.destroy();
    expect(await serverState()).toBe(before);
  });

  test('data outlives the share and its id, unless a prop says otherwise', async () => {
    await stack.deploy(shares({ cache: {} }));
    await put('nas-cache');
    await stack.destroy();

    await stack.deploy(shares({ cache: { deleteDataOnRemoval: true } }));
    expect(await sh(SERVER, `stat -c %U ${DATA}/page`)).toBe('smb-nas-cache\n');
    await stack.deploy(shares({ renamed: { directory: DATA, deleteDataOnRemoval: true } }));
    expect(await sh(SERVER, `stat -c %U ${DATA}/page`)).toBe('smb-nas-renamed\n');

    await stack.destroy();
    expect(await succeeds(SERVER, `test -e ${DATA}`)).toBe(false);
  });

  test('a share that moves leaves its old files where they were', async () => {
    await stack.deploy(shares({ cache: {} }));
    await put('nas-cache');
    await stack.deploy(shares({ cache: { directory: '/srv/samba/moved' } }));

    expect(await put('nas-cache')).toBe('ok');
    expect(await sh(SERVER, `ls ${DATA}/page /srv/samba/moved/page | wc -l`)).toBe('2\n');
  });

  test('drift is found and mended', async () => {
    await stack.deploy(shares({ cache: {} }));
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
    await setPassword('smb-nas-cache', 'changed-by-hand');
    await sh(SERVER, `sed -i /^include/d /etc/samba/smb.conf; chmod 777 ${DATA}; systemctl stop smbd`);

    const { status, stdout } = await stack.cli('drift');
    expect(status).toBe(2);
    for (const words of ['another password', 'does not include', 'not private', 'not running']) {
      expect(stdout).toContain(words);
    }
    expect(await stack.cli('drift', '--repair')).toMatchObject({ status: 0 });
    expect(await put('nas-cache')).toBe('ok');
  });

  test('a line that is appended to our smb.conf is global, also one from before an upgrade', async () => {
    await deployRelease();
    await sh(SERVER, "echo 'deadtime = 7' >> /etc/samba/smb.conf");
    await stack.deploy(shares({ cache: {} }));
    await sh(SERVER, "echo 'read only = yes' >> /etc/samba/smb.conf");

    expect(await valueIn('global', 'deadtime')).toBe('7\n');
    expect(await put('nas-cache')).toBe('ok');
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
    await sh(SERVER, "sed -i '/^deadtime/d; /^read only/d' /etc/samba/smb.conf");
  });

  test('a share that was added to our smb.conf by hand outlives ours', async () => {
    await stack.deploy(shares({ cache: {} }));
    await sh(SERVER, "printf '[later]\\npath = /tmp\\nread only = no\\n' >> /etc/samba/smb.conf; useradd ann");
    await setPassword(ANN.username, ANN.password);
    await stack.destroy();

    expect(await put('later', `-U ${ANN.username}%${ANN.password}`)).toBe('ok');
  });
});

describe('on a server in use', () => {
  const annOverSmb2 = `-U ${ANN.username}%${ANN.password} -m SMB2_10`;
  const setGlobals = (lines: string) =>
    sh(
      SERVER,
      'cat > /etc/samba/smb.conf && systemctl restart smbd',
      THEIR_SMB_CONF.replace('[plain]', `${lines}\n[plain]`),
    );
  beforeAll(setUpHandMadeServer);
  beforeEach(() => sh(SERVER, 'cat > /etc/samba/smb.conf && systemctl restart smbd', THEIR_SMB_CONF));

  test('one line is added, their shares go on as they were, and ours still refuses SMB2 and guests', async () => {
    const before = await serverState();
    const pid = await sh(SERVER, 'systemctl show -P MainPID smbd');
    await stack.deploy(shares({ cache: {} }));

    expect(await sh(SERVER, 'cat /etc/samba/smb.conf')).toBe(
      `include = /etc/samba/astro-cluster-nas-cache.conf\n${THEIR_SMB_CONF}`,
    );
    expect(await put('plain', annOverSmb2)).toBe('ok');
    expect(await put('nas-cache')).toBe('ok');
    expect(await put('nas-cache', `${OUR_LOGIN} -m SMB2_10`)).toBe('NT_STATUS_ACCESS_DENIED');
    expect(await put('nas-cache', '-U stranger%x')).toBe('NT_STATUS_ACCESS_DENIED');

    await stack.destroy();
    expect(await serverState()).toBe(before);
    expect(await sh(SERVER, 'systemctl show -P MainPID smbd')).toBe(pid);
  });

  test("their [global]'s settings for shares reach theirs and not ours, once it is upgraded", async () => {
    const putAndDelete = (share: string, login: string) =>
      sh(SERVER, `smbclient //${SERVER_ADDRESS}/${share} ${login} -c 'put /etc/hostname gone; del gone'`);
    await setGlobals('vfs objects = recycle');
    await deployRelease();
    await putAndDelete('nas-cache', OUR_LOGIN);
    await sh(SERVER, `rm ${DATA}/.recycle/gone && rmdir ${DATA}/.recycle`);

    await sh(
      SERVER,
      "sed -i '/^vfs objects/a invalid users = smb-nas-cache\\nveto files = /page/' /etc/samba/smb.conf",
    );
    await stack.deploy(shares({ cache: {} }));
    await putAndDelete('nas-cache', OUR_LOGIN);
    await putAndDelete('plain', annOverSmb2);

    expect(await sh(SERVER, `ls -A ${DATA}; ls /srv/theirs/plain/.recycle`)).toBe('gone\n');
    expect(await put('nas-cache')).toBe('ok');
    expect(await put('plain', annOverSmb2)).not.toBe('ok');
  });

  test('a line that an upgrade would hand to a share of theirs is refused', async () => {
    await deployRelease();
    await sh(SERVER, "printf '\\nread only = yes' >> /etc/samba/smb.conf");
    expect((await stack.tryDeploy(shares({ cache: {} }))).output).toContain('would become part of [dfs]');
  });

  test.each([
    'smb encrypt = off',
    'hosts deny = 192.0.2.',
    'bind interfaces only = yes\ninterfaces = lo',
    'ntlm auth = disabled',
  ])('%j keeps clients out, and is named by drift and before a first deploy', async (lines) => {
    const [line] = lines.split('\n');
    await stack.deploy(shares({ cache: {} }));
    await sh(SERVER, 'cat >> /etc/samba/smb.conf && systemctl restart smbd', `\n[global]\n${lines}`);
    expect(await put('nas-cache')).not.toBe('ok');
    expect(await stack.cli('drift')).toMatchObject({ status: 2, stdout: expect.stringContaining(line!) });
    await stack.destroy();

    await sh(SERVER, 'systemctl stop smbd nmbd');
    const before = await filesOf(SERVER);
    expect(await stack.tryDeploy(shares({ cache: {} }))).toEqual({ status: 1, output: expect.stringContaining(line!) });
    expect(await filesOf(SERVER)).toBe(before);
  });

  test('a server that is bound to the right interface is used, once it listens there', async () => {
    await setGlobals('bind interfaces only = yes\ninterfaces = lo');
    await sh(SERVER, "sed -i 's/^interfaces = lo/& eth0/' /etc/samba/smb.conf");
    expect((await stack.tryDeploy(shares({ cache: {} }))).output).toContain(`does not listen on ${SERVER_ADDRESS}`);

    await sh(SERVER, 'systemctl restart smbd');
    await stack.deploy(shares({ cache: {} }));
    expect(await put('nas-cache')).toBe('ok');
  });

  test.each<[string, Partial<SambaShareProps>, string]>([
    ['has a share named PLAIN already', { shareName: 'PLAIN' }, PASSWORD],
    ["has files in it that are not this share's", { directory: '/srv/theirs/docs' }, PASSWORD],
    ['has a line break', {}, 'two\nlines'],
  ])('refused before any change: %s', async (words, props, passwordAtApply) => {
    const before = await serverState();
    stack.synth(shares({ cache: { ...props, password: Secret.fromEnv('SHARE_PASSWORD', { version: '1' }) } }));
    const { status, output } = await stack.terraform(['apply', '-auto-approve'], { SHARE_PASSWORD: passwordAtApply });

    expect(status).toBe(1);
    expect(output).toContain(words);
    expect(await serverState()).toBe(before);
  });
});
