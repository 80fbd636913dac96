import { runAsDriver, without } from '../../support/driver-shell';

const LIBRARIES = ['storage/host/smb-conf.sh', 'storage/host/samba-refusals.sh'];

/** What a host says of these lines in [global]. Its address is on the one interface that every machine has. */
function verdict(globals: string, settings: Record<string, string> = {}, preamble = '') {
  const script = `${preamble}
    user_shares() { echo holiday; }; printf '[global]\\n%s\\n' "$GLOBALS" >smb.conf; refuse_clashing_config smb.conf`;
  const { stdout, stderr } = runAsDriver(LIBRARIES, script, {
    GLOBALS: globals,
    SHARE_NAME: 'Cache',
    CLUSTER_ADDRESS: '127.0.0.1',
    SETTING_clients: '192.0.2.11\n2001:db8::12',
    SETTING_dialects: '3.0',
    SETTING_needsEncryption: 'true',
    ...settings,
  });
  return stdout + stderr;
}

test.each([
  'smb encrypt = off',
  'server smb encrypt = Disabled',
  'ntlm auth = disabled',
  'encrypt passwords = no',
  'config backend = registry',
  'config file = /etc/samba/other.conf',
  'root dir = /srv/jail',
  'smb ports = 139 4450',
  'server min protocol = SMB3',
  'min protocol = SMB3_02',
  'server max protocol = SMB2',
  'bind interfaces only = yes\ninterfaces = absent0 198.51.100.0/24',
  'security = ads',
])('%j is named, with or without testparm', (globals) => {
  for (const line of globals.split('\n')) {
    expect(verdict(globals)).toMatch(new RegExp(`^ERROR[^]*${line}`));
    expect(verdict(globals, {}, without('testparm'))).toBe(verdict(globals));
  }
});

test.each([
  ['hosts deny = ALL', ['192.0.2.11', '2001:db8::12']],
  ['deny hosts = 192.0.2.', ['192.0.2.11']],
  ['hosts allow = 192.0.2.0/24', ['2001:db8::12']],
  ['hosts allow = 192.0.2. 2001:db8::/32 EXCEPT 192.0.2.11', ['192.0.2.11']],
])('%j is named, with the clients that it shuts out', (line, clients) => {
  expect(verdict(line).match(/'.*' shuts out \S+/g)).toEqual(clients.map((client) => `'${line}' shuts out ${client}.`));
});

test('lists of hosts that cannot be judged yet are said to be so', () => {
  expect(verdict('hosts deny = ALL', {}, without('testparm'))).toMatch(/^host: .* cannot be judged/);
});

test('all obstacles are named at once', () => {
  expect(verdict('smb encrypt = off\nntlm auth = disabled')).toMatch(/smb encrypt[^]*ntlm auth/);
});

test.each<[string, Record<string, string>?]>([
  ['smb encrypt = off', { SETTING_needsEncryption: 'false' }],
  ['smb encrypt = off\nserver smb encrypt = desired'],
  ['[theirs]\nsmb encrypt = off\nhosts deny = ALL'],
  ['server min protocol = SMB3', { SETTING_dialects: '' }],
  ['server min protocol = SMB3_00\nserver max protocol = SMB3'],
  ['smb ports = 139,445'],
  ['interfaces = absent0'],
  ['bind interfaces only = yes'],
  ...['lo', 'absent0, l*', '127.0.0.1', '127.0.0.0/8', '127.0.0.0/255.0.0.0', '"lo;speed=1000"', 'localhost'].map(
    (list): [string] => [`bind interfaces only = yes\ninterfaces = ${list}`],
  ),
  ['hosts deny = ALL\nhosts allow = 192.0.2.0/255.255.255.0 2001:db8::12'],
  ['vfs objects = recycle\ninvalid users = @users\nread only = yes'],
])('%j is no obstacle', (...[globals, settings]) => {
  expect(verdict(globals, settings)).toBe('');
});

test.each([
  ['[CACHE]', 'Cache'],
  ['', 'Holiday'],
])('a name that %j or a user share has is refused', (conf, SHARE_NAME) => {
  expect(verdict(conf, { SHARE_NAME }, without('testparm'))).toContain(`has a share named ${SHARE_NAME} already`);
});
