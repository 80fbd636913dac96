import fc from 'fast-check';
import { runAsDriver } from '../../support/driver-shell';
import { SEEDED } from '../fixtures/names';

const run = (script: string, CONF: string, INCLUDED = '') =>
  runAsDriver(
    ['storage/host/smb-conf.sh'],
    `printf %s "$CONF" >smb.conf; printf %s "$INCLUDED" >included.conf; ${script}`,
    { CONF, INCLUDED },
  );

test('a file is read as Samba reads it', () => {
  const parameter = fc
    .tuple(
      fc.constantFrom('', '  ', '\t', '# ', ';'),
      fc.constantFrom('root directory', 'RootDir', 'root', 'root \\\n  directory', 'comment'),
      fc.constantFrom('=', ' = ', '\t=  '),
      fc.constantFrom('a', 'b  c', 'd \\\n e', 'f=g', '*', 'h ; i', '$(j)', ''),
    )
    .map((pieces) => pieces.join(''));
  const section = fc.constantFrom('[global]', ' [Global] x', '[ globals ]', '[docs]\npath=/', '[two words]\npath=/');
  const file = (...more: string[]) =>
    fc
      .tuple(fc.array(fc.oneof(parameter, parameter, section, fc.constantFrom('', ...more))), fc.boolean())
      .map(([lines, windows]) => lines.join('\n').replaceAll('\n', windows ? '\r\n' : '\n'));
  const script = `show() { read_smb_conf "$1"; global_value 'root directory'; printf '|%s\\n' "\${SMB_SHARES[@]}" | sort -u; }
    show smb.conf; echo ===; run_testparm smb.conf; sed -i /include/d "$TESTPARM_DUMP"; show "$TESTPARM_DUMP"`;

  fc.assert(
    fc.property(file('include = included.conf', 'include = missing.conf'), file(), (conf, included) => {
      const { stdout, stderr } = run(script, conf, included);
      const [ours, sambas] = stdout.split('===\n');
      expect({ ours, stderr }).toEqual({ ours: sambas, stderr: '' });
    }),
    SEEDED,
  );
});

test.each([
  ['[global]\n  security = ADS', 'security = ADS'],
  ['security=domain', 'security = domain'],
  ['[global]\nserver role = active directory domain controller', 'server role = active directory domain controller'],
  ['[global]\ndomain logons = True', 'domain logons = True'],
  ['[global]\nserver role = standalone server\nsecurity = ads', 'security = ads'],
  ['[global]\ninclude = included.conf', 'server role = member'],
  ['[global]\nserver role = standalone server\n; security = ads\nsecurity = user', ''],
  ['[global]\ninclude = smb.conf', ''],
])('the line of %j that makes it part of a domain is %j', (conf, line) => {
  expect(run('read_smb_conf smb.conf; domain_line || true', conf, 'server role = member').stdout).toBe(line);
});

describe('what testparm says while it exits with 0', () => {
  const check = (theirs: string, ours: string) => run('require_sound_config smb.conf included.conf', theirs, ours);
  const [theirs, ours] = ['include = included.conf\n[global]\nnetbios name = NAS\n', '[cache]\npath = /\n'];

  test('nothing of a sound file is shown', () => {
    expect(check(theirs, ours)).toEqual({ status: 0, stdout: '', stderr: '' });
  });

  test('a parameter of ours that Samba does not know fails', () => {
    expect(check(theirs, `${ours}newer thing = yes`).stderr).toMatch(/refuses[^]*newer thing/);
  });

  test("the administrator's is shown", () => {
    expect(check(`${theirs}older thing = yes`, ours)).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/testparm says: .*older thing/),
    });
  });
});
