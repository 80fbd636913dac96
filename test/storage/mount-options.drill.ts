import { CifsMount, type CifsMountProps, Duration, type SmbCredentials, SmbShare } from '../../constructs';
import { renderOptions } from '../../constructs/storage/options/render';
import { SPELLINGS } from '../../constructs/storage/options/spellings';
import { OPTION_GROUPS } from '../../constructs/storage/options/table';
import { reset } from '../../lab';
import { labHost, sh } from '../support/lab';
import { TestStack } from '../support/stack';
import { ANN, setPassword, setUpHandMadeServer } from './fixtures/hand-made-server';
import { CLIENT, clientState, liveMount, SERVER, SERVER_ADDRESS } from './fixtures/lab-storage';
import { SAMPLES } from './fixtures/option-samples';
import { secretIn } from './fixtures/secret-in';

jest.setTimeout(1_200_000);

const CREDENTIALS_FILE = '/root/ann credentials';
const stack = new TestStack('options');

beforeAll(async () => {
  await Promise.all([reset(CLIENT), reset(SERVER)]);
  await setUpHandMadeServer();
  await sh(CLIENT, 'command -v mount.cifs || { apt-get -qq update && apt-get -qq -y install cifs-utils keyutils; }');
  await sh(CLIENT, `cat > '${CREDENTIALS_FILE}'`, `username=${ANN.username}\npassword=${ANN.password}\n`);
});
afterAll(async () => {
  stack.dispose();
  await sh(CLIENT, `rm '${CREDENTIALS_FILE}'`);
  await reset(SERVER);
});

/** Mounts with each set of options, and returns the kernel's options for it, or the error. */
async function mountEach(optionSets: string[]) {
  const script = `mkdir -p /run/trial
    while read -r options; do
      if error=$(mount -t cifs //${SERVER_ADDRESS}/plain /run/trial -o "credentials=${CREDENTIALS_FILE},nosharesock,$options" 2>&1); then
        grep ' /run/trial ' /proc/mounts | cut -d' ' -f4; umount /run/trial
      else echo "$error" | grep -om1 'error([0-9]*)' || echo $error; fi
    done </dev/stdin; rmdir /run/trial`;
  const results = (await sh(CLIENT, script, `${optionSets.join('\n')}\n`)).split('\n');
  return new Map(optionSets.map((options, index) => [options, results[index]]));
}

describe('the table, against the kernel', () => {
  const companions: Record<string, string> = {
    forceuid: 'uid=33',
    noforceuid: 'uid=33',
    forcegid: 'gid=33',
    noforcegid: 'gid=33',
    sign: 'sec=ntlmssp',
    unix: 'vers=1.0',
    posixpaths: 'vers=1.0',
    noposixpaths: 'vers=1.0',
    acl: 'vers=1.0',
    noacl: 'vers=1.0',
    'handletimeout=1500': 'resilienthandles',
    'handletimeout=960000': 'resilienthandles',
  };
  /** What the mount table has for a word, where that is not the word itself. `!` means that it lacks it. */
  const shownAs: Record<string, string> = {
    ...{ 'vers=3.0.2': 'vers=3.02', 'vers=3': 'vers=3.1.1', 'vers=default': 'vers=3.1.1' },
    ...{ 'ip=192.0.2.31': 'addr=192.0.2.31', sign: 'sec=ntlmsspi', domainauto: 'domain=STORAGE-1' },
    ...{ 'uid=www-data': 'uid=33', 'gid=www-data': 'gid=33', 'backupuid=www-data': 'backupuid=33' },
    ...{ forcemandatorylock: 'forcemand', user: 'noexec', users: 'noexec' },
    'snapshot=@GMT-2026.03.27-20.52.19': 'snapshot=134191183390000000',
  };
  /** The kernel takes these, and the mount table does not tell, or not reliably. */
  const unseen = /^((port|netbiosname|servern|cruid)=.*|(no)?intr|(no)?setuids|nosharesock)$/;
  /** What the lab lacks: an adapter, a witness service, a ticket, a cluster, or a share for nobody. */
  const unsupported = /^(rdma|witness|sec=krb5i?|persistenthandles|sec=none)$/;

  /** The opposite of a flag mostly shows as the flag's absence. */
  function readsBack(word: string, shown: string[]) {
    const spelling = SPELLINGS.get(word);
    const expected = shownAs[word] ?? (spelling?.on === false ? `!${spelling.name}` : word);
    // Newer kernels round it down to whole pages.
    if (word === 'wsize=130048' && shown.includes('wsize=126976')) return true;
    if (expected.startsWith('!')) return !shown.includes(expected.slice(1));
    return shown.includes(expected) || (/^no(acl|posixpaths|serverino)$/.test(word) && !shown.includes(word.slice(2)));
  }

  const words = SAMPLES.filter(([name]) => !(name in OPTION_GROUPS['Boot and systemd'])).flatMap(([name, values]) =>
    values.flatMap((value) => renderOptions({ [name]: value })),
  );
  const withCompanion = (word: string) => [companions[word], word].filter(Boolean).join();

  test('each option mounts, and reads back', async () => {
    await sh(CLIENT, 'dmesg --clear');
    const results = await mountEach(words.map(withCompanion));
    const wrong = words.filter((word) => {
      const result = results.get(withCompanion(word))!;
      if (!/^r[ow],/.test(result)) return !unsupported.test(word);
      return !unseen.test(word) && !readsBack(word, result.split(','));
    });

    expect(wrong.map((word) => [word, results.get(withCompanion(word))])).toEqual([]);
    expect(await sh(CLIENT, "dmesg | grep 'Unknown parameter' || true")).toBe('');
  });

  test('each other spelling gives the same mount', async () => {
    const pairs = [...SPELLINGS].flatMap(([spelling, { name, on }]) => {
      const value = on ? SAMPLES.find(([sampled]) => sampled === name)![1][0] : false;
      const [word] = renderOptions({ [name]: value });
      if (!word) return [];
      const respelled = word.replace(/^[^=]*/, spelling);
      return respelled === word ? [] : [[withCompanion(word), withCompanion(word).replace(word, respelled)]];
    });
    const results = await mountEach([...new Set(pairs.flat())]);
    expect(pairs.map(([, other]) => [other, results.get(other)])).toEqual(
      pairs.map(([word, other]) => [other, results.get(word)]),
    );
  });

  test('what synth refuses, the kernel refuses too', async () => {
    const refused = [
      ...['sec=ntlm', 'sec=ntlmi', 'sec=lanman', 'sec=krb5p', 'directio', 'forcedirectio', 'strictcache'],
      ...[
        'sockopt=TCP_NODELAY',
        'codepage=cp850',
        'umask=022',
        'nolock',
        'nodiratime',
        'persistenthandles,resilienthandles',
      ],
      ...[
        'seal,vers=2.1',
        'persistenthandles,vers=2.1',
        'unix,vers=3.0',
        'bsize=8192',
        'max_credits=19',
        'max_channels=17',
      ],
      'handletimeout=960001',
    ];
    expect([...(await mountEach(refused))].filter(([, result]) => !result.startsWith('error('))).toEqual([]);
  });

  test('passwords arrive whole, up to the length that synth allows and no further', async () => {
    const mountsWith = async (password: string) => {
      await setPassword('long', password);
      await sh(CLIENT, 'cat > /run/long', `username=long\npassword=${password}`);
      return !(await mountEach(['credentials=/run/long'])).values().next().value!.startsWith('error');
    };
    await sh(SERVER, 'useradd long');
    for (const password of [',a', 'a,', ',,', ' a ', '"a', 'a=b%c', 'x'.repeat(128), 'é'.repeat(64), ','.repeat(128)]) {
      expect([password, await mountsWith(password)]).toEqual([password, true]);
    }
    expect(await mountsWith('x'.repeat(129))).toBe(false);
    await sh(CLIENT, 'rm /run/long');
  });
});

test('password2 is used where mount.cifs has it, and refused where it has not', async () => {
  const other = new TestStack('second');
  const credentials = {
    username: ANN.username,
    password: secretIn(other, 'outdated'),
    password2: secretIn(stack, ANN.password),
  };
  const { status, output } = await other.tryDeploy((scope) => {
    const share = SmbShare.fromExisting(scope, 'files', { unc: `//${SERVER_ADDRESS}/plain`, credentials });
    new CifsMount(scope, 'mount', { hosts: [labHost(scope, CLIENT)], share, mountPoint: '/srv/second' });
  });
  await other.destroy();
  other.dispose();

  const isDebian12 = (await sh(CLIENT, 'cat /etc/debian_version')).startsWith('12');
  expect(output).toContain(isDebian12 ? 'password2 needs cifs-utils 7.2' : 'deployed');
  expect(status).toBe(isDebian12 ? 1 : 0);
});

describe('deployed mounts', () => {
  const ann = { username: ANN.username, password: secretIn(stack, ANN.password) };
  const mounts: Record<string, [share: string, SmbCredentials, Partial<CifsMountProps>?]> = {
    'mon café-1': ['Café Docs', ann, { subdirectory: 'été 2', type: 'smb3', options: { iocharset: 'utf8' } }],
    domain: ['plain', { ...ann, domain: 'CORP' }, { options: { seal: true, uid: 1234 } }],
    file: ['plain', { file: CREDENTIALS_FILE, domain: 'CORP' }, { options: { sign: true, sec: 'ntlmssp' } }],
    guest: ['public', { guest: true }],
    dfs: ['dfs/link', ann],
    archive: [
      'archive',
      ann,
      {
        options: {
          ...{ ro: true, nofail: true, noauto: true, _netdev: true },
          'x-systemd.idle-timeout': Duration.minutes(30),
          'x-systemd.mount-timeout': Duration.seconds(45),
          'x-systemd.requires': ['ssh.service'],
          'x-systemd.after': ['a.service', 'b.service'],
          'x-systemd.before': ['c.service'],
          'x-systemd.requires-mounts-for': ['/var/lib'],
        },
      },
    ],
  };
  let before: string;

  beforeAll(async () => {
    before = await clientState();
    await stack.deploy((scope) => {
      const hosts = [labHost(scope, CLIENT)];
      for (const [id, [name, credentials, props]] of Object.entries(mounts)) {
        const share = SmbShare.fromExisting(scope, `${id}-share`, { unc: `//${SERVER_ADDRESS}/${name}`, credentials });
        new CifsMount(scope, id, { hosts, share, mountPoint: `/srv/all/${id}`, ...props });
      }
    });
  });
  afterAll(() => stack.destroy());

  test.each([
    ['mon café-1', 'docs/été 2'],
    ['guest', 'public'],
    ['dfs', 'plain'],
  ])('a file in %s lands in %s', async (id, folder) => {
    await sh(CLIENT, `echo '${id}' > '/srv/all/${id}/naïve name'`);
    expect(await sh(SERVER, `cat '/srv/theirs/${folder}/naïve name'`)).toBe(`${id}\n`);
  });

  test('the type, the domain, encryption and signing are in force', async () => {
    expect(await liveMount('/srv/all/mon café-1')).toContain(' smb3 ');
    expect(await liveMount('/srv/all/domain')).toMatch(/domain=CORP.*seal/);
    expect(await liveMount('/srv/all/file')).toMatch(/sec=ntlmsspi.*domain=CORP/);
    expect(await sh(SERVER, 'smbstatus --shares')).toMatch(/^plain .* AES-128-[CG]CM /m);
  });

  test('systemd reads its options', async () => {
    const units = await sh(CLIENT, 'systemctl show srv-all-archive.mount srv-all-archive.automount');
    for (const property of [
      /^TimeoutUSec=45s$/m,
      /^TimeoutIdleUSec=30min$/m,
      /^Requires=.*ssh\.service/m,
      /^After=(?=.*\ba\.service)(?=.*\bb\.service)/m,
      /^Before=.*\bc\.service/m,
      /^RequiresMountsFor=.*\/var\/lib/m,
    ]) {
      expect(units).toMatch(property);
    }
  });

  test('nothing has drifted, and destroy leaves only what was there', async () => {
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
    await stack.destroy();
    expect(await clientState()).toBe(before);
  });
});
