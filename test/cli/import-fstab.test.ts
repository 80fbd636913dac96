import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import ts from 'typescript';
import { toJson } from '../../cli/import-fstab/json';
import { importFstab } from '../../cli/import-fstab/mounts';
import { toTypeScript } from '../../cli/import-fstab/typescript';
import * as library from '../../constructs';
import { Problems } from '../../constructs/core/problems';
import { formatFstabEntry } from '../../constructs/storage/fstab';
import { sessionTagOf } from '../../constructs/storage/login-guard';
import { asksForKerberos } from '../../constructs/storage/kerberos-credentials';
import { isMountedByUsers } from '../../constructs/storage/options/by-users';
import { checkOptions } from '../../constructs/storage/options/check';
import { renderOptions } from '../../constructs/storage/options/render';
import { SPELLINGS } from '../../constructs/storage/options/spellings';
import { folderName, SEEDED } from '../storage/fixtures/names';
import { host, triggerLines } from '../storage/fixtures/offline';
import { SAMPLES } from '../storage/fixtures/option-samples';
import { followAdvice } from '../support/saved-files';
import { astroCluster, synth, TestStack } from '../support/stack';

const COMMON =
  'mfsymlinks,credentials=/root/.smbcredentials,iocharset=utf8,file_mode=0770,dir_mode=0770,x-systemd.automount';
const BEFORE_THE_CURE = `//192.0.2.195/cache /media/cache cifs uid=www-data,gid=www-data,${COMMON} 0 0`;
const AFTER_THE_CURE = BEFORE_THE_CURE.replace('mfsymlinks', 'noperm,nounix,noserverino,vers=3.0,mfsymlinks');

const read = (text: string | Buffer) => importFstab(Buffer.from(text));
const json = (text: string | Buffer) => read(text).mounts.map(toJson);
const lineWith = (options: string) => `//files.example.net/a /srv/a/b cifs ${options} 0 0`;
const optionsOf = (options: string) => json(lineWith(options))[0]?.options;

/** Runs the printed code, and returns the fstab lines that it would deploy. */
function deployedLines(fstab: string) {
  const { outputText, diagnostics } = ts.transpileModule(toTypeScript(read(fstab).mounts), {
    compilerOptions: { module: ts.ModuleKind.CommonJS },
    reportDiagnostics: true,
  });
  expect(diagnostics).toEqual([]);
  const exported: any = {};
  new Function('require', 'exports', outputText)(() => library, exported);
  return triggerLines(
    synth((stack) => exported.addMounts(stack, [host(stack)])),
    /^setting fstabEntry /,
  ).map((line) => line.replace('setting fstabEntry ', '').replace(/\$\{"([$%]+)"\}/g, '$1'));
}

test('a cache mount by hand is told of the chmod trap, and once cured, of what noperm opens', () => {
  expect(json(BEFORE_THE_CURE)[0].findings).toEqual([expect.stringMatching(/Without noperm.*chmod.*MISS/)]);
  expect(json(AFTER_THE_CURE)).toEqual([
    {
      server: '192.0.2.195',
      share: 'cache',
      mountPoint: '/media/cache',
      options: {
        ...{ credentials: '/root/.smbcredentials', vers: '3.0', uid: 'www-data', gid: 'www-data', iocharset: 'utf8' },
        ...{ file_mode: '0770', dir_mode: '0770', noperm: true, nounix: true, noserverino: true, mfsymlinks: true },
        'x-systemd.automount': true,
      },
      findings: [expect.stringContaining('noperm lets every local user')],
    },
  ]);
  for (const line of [BEFORE_THE_CURE, AFTER_THE_CURE]) {
    expect(json(deployedLines(line)[0])[0]).toMatchObject({ options: json(line)[0].options });
  }
});

test('importing a line and deploying the printed code gives an equivalent line', () => {
  const options = fc
    .subarray(SAMPLES, { maxLength: 12 })
    .chain((chosen) =>
      fc.record(Object.fromEntries(chosen.map(([name, values]) => [name, fc.constantFrom(...values)]))),
    )
    .filter((chosen) => {
      const problems = new Problems();
      checkOptions(problems, chosen, 'smb3');
      return problems.messages.length === 0 && chosen.sec !== 'none' && !isMountedByUsers(chosen);
    });
  const respelled = (word: string, pick: number) => {
    const [name, ...value] = word.split('=');
    const meant = SPELLINGS.get(name)!;
    const words = [...SPELLINGS].filter(([, other]) => other.name === meant.name && other.on === meant.on);
    return [words[pick % words.length][0], ...value].join('=');
  };
  const entry = fc.record({
    source: fc
      .array(folderName, { minLength: 1, maxLength: 3 })
      .map((names) => `//files.example.net/${names.join('/')}`),
    mountPoint: folderName.map((name) => `/mnt/${name}`),
    type: fc.constantFrom('cifs', 'smb3'),
    login: fc.constantFrom(['guest'], ['credentials=/root/a b'], ['credentials=/root/a', 'domain=CORP']),
  });

  fc.assert(
    fc.property(entry, options, fc.nat(), ({ login, ...fields }, chosen, pick) => {
      fc.pre(!(login[0] === 'guest' && asksForKerberos(chosen)));
      const words = renderOptions(chosen);
      const line = formatFstabEntry({ ...fields, options: [...login, ...words.map((word) => respelled(word, pick))] });
      const [deployed] = deployedLines(line).map((text) => text.split(' '));

      const canonical = formatFstabEntry({ ...fields, options: [...login, ...words] }).split(' ');
      const timeout = chosen['x-systemd.mount-timeout'] ? [] : ['x-systemd.mount-timeout=30s'];
      const closing = chosen.closetimeo ? [] : ['closetimeo=0'];
      const charset = chosen.iocharset ? [] : ['iocharset=utf8'];
      const added = ['nosharesock', 'x-systemd.automount', ...timeout, ...closing, ...charset];
      expect(deployed.slice(0, 3)).toEqual(canonical.slice(0, 3));
      const expected = [...canonical[3].split(','), ...added];
      const usesPassword = login[0] !== 'guest' && !asksForKerberos(chosen);
      const tagged = [...expected, `cruid=${chosen.cruid ?? sessionTagOf(fields.mountPoint)}`];
      expect(new Set(deployed[3].split(',').slice(0, -1))).toEqual(new Set(usesPassword ? tagged : expected));
    }),
    SEEDED,
  );
});

test.each([
  [
    'user=ann,dom=CORP,nolinux,ignorecase,addr=192.0.2.9,vers=3.11',
    'username=ann,domain=CORP,nounix,nocase,ip=192.0.2.9,vers=3.1.1',
  ],
  ['username=CORP\\ann', 'username=ann,workgroup=CORP'],
  ['cred=/a,defaults,,noac,comment=systemd.automount', 'credentials="/a",actimeo=0,x-systemd.automount'],
  ['ro,rw,hard,soft', 'rw,soft'],
  ['sign,sec=ntlmssp,exec,user', 'sec=ntlmssp,user'],
  ['file_mode=660,x-systemd.mount-timeout=1min30s', 'file_mode=0660,x-systemd.mount-timeout=90'],
])('%s is %s', (one, other) => {
  expect(optionsOf(one)).toBeDefined();
  expect(optionsOf(one)).toEqual(optionsOf(other));
});

describe('a file as people save and type it', () => {
  const line = '//files.example.net/Café\\040Docs /srv/café cifs guest,x-systemd.automount 0 0';
  const text = `# é\nUUID=1 / ext4 defaults 0 1\n\n${line}\n`;
  const utf16 = Buffer.from(`\uFEFF${text}`, 'utf16le');

  test.each<[string, string | Buffer]>([
    ['a byte-order mark', `\uFEFF${line}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['CR', text.replaceAll('\n', '\r')],
    ['UTF-16', utf16],
    ['big-endian UTF-16', Buffer.from(utf16).swap16()],
    ['Latin-1 in a comment', Buffer.concat([Buffer.from('# é\n', 'latin1'), Buffer.from(line)])],
    ['tabs and indentation', `  ${line.replaceAll(' ', ' \t')}  `],
    ['no-break spaces', line.replaceAll(' ', '\u00A0')],
    ['no numbers, and a comment', line.replace('0 0', '# the NAS')],
    ['backslashes', line.replace('//files.example.net/', '\\\\files.example.net\\')],
    ['final slashes', line.replace(' /srv/café', '/ /srv/café/')],
    ['lines that are not ours', `#${line}\n  # ${line}\nnas:/a /a nfs defaults\n//srv/a /b none bind\n${line}`],
  ])('%s', (_, file) => {
    expect(read(file).errors).toEqual([]);
    expect(json(file)).toMatchObject([{ server: 'files.example.net', share: 'Café Docs', mountPoint: '/srv/café' }]);
  });

  test('UTF-16 with no mark is refused, with the command that converts it', () => {
    expect(() => read(utf16.subarray(2))).toThrow('iconv -f UTF-16LE');
  });
});

test.each<[string | Buffer, string]>([
  ['//files.example.net/My Docs /srv/a cifs guest 0 0', '\\040'],
  ['"//files.example.net/a" /srv/a cifs guest 0 0', 'no quoting'],
  ['//files.example.net/a cifs guest 0 0', 'a field is missing'],
  ['//files.example.net/a /srv/a', 'a field is missing'],
  ['//files.example.net/a /srv/a smbfs guest', 'Write cifs'],
  ['//files.example.net/a /srv/a \x1B[01;31mcifs\x1B[m guest', 'Write cifs'],
  ['//files.example.net/a srv/a cifs guest', 'absolute path'],
  ['files.example.net:/a /srv/a cifs guest', 'server and a share'],
  [Buffer.from('//files.example.net/café /srv/a cifs guest', 'latin1'), 'not UTF-8'],
  ['sudo mount -t cifs //files.example.net/a /srv/a -o guest', 'is a mount command'],
  [lineWith('guest, noperm'), 'the options have a space'],
  [lineWith('guest,nopern'), 'nopern is an unknown option'],
  [lineWith('sec=ntlm'), 'ntlmssp'],
  [lineWith('directio'), "cache: 'none'"],
  [lineWith('seal,vers=2.1'), 'needs SMB 3.0'],
  [lineWith('file_mode=**'), 'file_mode needs a value'],
  [lineWith('credentials=~/.smbcredentials'), 'absolute path'],
])('%s cannot work', (line, cause) => {
  const { mounts, errors } = read(Buffer.concat([Buffer.from('# first\r\n\r\n'), Buffer.from(line)]));
  expect(mounts).toEqual([]);
  expect(errors).toEqual([{ line: 3, cause: expect.stringContaining(cause) }]);
});

test('no piece of a password is ever printed', () => {
  const piece = fc.constantFrom('zq', 'ZQ7', 'x-zq', ',', ',,', ' ', '=', '%', '#', '"', '\\', '/', '@', ' cifs ');
  const place = fc.constantFrom(
    ...['username=a,password=', 'pass=', 'PASSWORD=', 'password2=', 'user=a%', 'username=C/a%', 'passwd=', 'pwd='].map(
      (start) => (password: string) => lineWith(`${start}${password},noperm`),
    ),
    (password: string) => `//a:${password}@files.example.net/a /srv/a cifs guest`,
    (password: string) => `smb://a:${password}@files.example.net/a /srv/a cifs guest`,
  );
  fc.assert(
    fc.property(place, fc.string({ unit: piece, minLength: 1 }), (lineOf, password) => {
      const { mounts, errors } = read(lineOf(password));
      expect(JSON.stringify([mounts.map(toJson), errors, toTypeScript(mounts)])).not.toMatch(/zq/i);
    }),
    { ...SEEDED, numRuns: 3000 },
  );
});

test('the command prints what it can, and exits 1 with the number of a line that cannot work', async () => {
  const scratch = new TestStack();
  const file = join(scratch.root, 'fstab');
  writeFileSync(file, `${lineWith('username=ann,password=hunter2')}\n`);
  const good = await astroCluster('import-fstab', file);
  writeFileSync(file, `${AFTER_THE_CURE}\n${lineWith('sec=ntlm')}\n`);
  const bad = await astroCluster('import-fstab', '--json', file);
  scratch.dispose();

  expect(good.status).toBe(0);
  expect(good.stdout).toContain("credentials: { username: 'ann', password: Secret.fromEnv('SMB_PASSWORD_B') }");
  expect(bad.status).toBe(1);
  expect(bad.stderr).toContain('error: line 2: the kernel refuses sec=ntlm.');
  expect(JSON.parse(bad.stdout)).toEqual(json(AFTER_THE_CURE));
});

test("a Kerberos line gets the host's keytab, unless it has another login", () => {
  const code = (options: string) => toTypeScript(read(lineWith(options)).mounts);
  expect(code('sec=krb5,user=web@EXAMPLE.NET')).toContain(
    "{ keytabFile: '/etc/krb5.keytab', principal: 'web@EXAMPLE.NET' }",
  );
  expect(code('sec=krb5,credentials=/root/a')).not.toContain('keytabFile: ');
  expect(deployedLines(lineWith('sec=krb5i,multiuser'))).toEqual([expect.stringContaining('sec=krb5i,multiuser')]);
});

test.each([
  ['sec=krb5,cruid=1000', 'tickets of user 1000'],
  ['sec=krb5,user,noauto', 'tickets of whoever mounts it'],
  ['sec=krb5i,guest', 'It uses Kerberos'],
  ['sec=krb5,cruid=0,multiuser', 'It uses Kerberos'],
])('%s is a Kerberos login, and no guest', (options, finding) => {
  const code = toTypeScript(read(lineWith(options)).mounts);
  expect(code).toContain("credentials: { keytabFile: '/etc/krb5.keytab' }");
  expect(code).toContain(finding);
  expect(code).not.toMatch(/guest|cruid/);
  if (!options.includes('noauto'))
    expect(deployedLines(lineWith(options))).toEqual([expect.stringContaining('sec=krb5')]);
});

describe('the mount table of a recent kernel', () => {
  const older =
    'rw,relatime,vers=3.1.1,cache=strict,username=ann,domain=CORP,uid=0,noforceuid,gid=0,noforcegid,addr=192.0.2.31,' +
    'file_mode=0755,dir_mode=0755,soft,nounix,serverino,mapposix,rsize=4194304,wsize=4194304,bsize=1048576,echo_interval=60';
  const recent = `${older},upcall_target=app,reparse=nfs,nativesocket,symlink=native,retrans=1`;

  test.each([
    ['/proc/mounts', `//files.example.net/On\\040Call /srv/on\\040call cifs ${recent} 0 0`],
    [
      'mount',
      `systemd-1 on /srv/on call type autofs (rw)\n//files.example.net/On Call on /srv/on call type cifs (${recent},user=bob)`,
    ],
    [
      'findmnt',
      `TARGET SOURCE FSTYPE OPTIONS\n/ /dev/sda1 ext4 rw\n│ └─/srv/on call   //files.example.net/On Call cifs   ${recent}`,
    ],
  ])('from %s gives a mount that an older kernel takes', (_, text) => {
    expect(read(text).errors).toEqual([]);
    const [{ findings, ...mount }] = json(text);
    expect(mount).toEqual({
      server: 'files.example.net',
      share: 'On Call',
      mountPoint: '/srv/on call',
      options: optionsOf(older),
    });
    expect(findings.join('\n')).toMatch(
      /older ones refuse them: upcall_target=app, reparse=nfs[^]*from the mount table/,
    );
  });

  test.each(['reparse=wsl', 'retrans=3', 'max_cached_dirs=64', 'compress'])('%s is left out, by name', (word) => {
    expect(json(lineWith(`guest,${word}`))[0].findings).toContainEqual(
      expect.stringContaining(`${word.split('=')[0]} is left out`),
    );
  });
});

test('the advice for a Windows code page gives a file that is read', () => {
  const scratch = new TestStack();
  const [file, bytes] = [
    join(scratch.root, 'fstab'),
    Buffer.from('//files.example.net/café /srv/a cifs guest', 'latin1'),
  ];
  writeFileSync(file, bytes);
  const converted = followAdvice(read(bytes).errors[0].cause, file);
  scratch.dispose();
  expect(json(converted)).toMatchObject([{ share: 'café' }]);
});
