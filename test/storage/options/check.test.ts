import { Duration, MountPresets, Size } from '../../../constructs';
import { Problems } from '../../../constructs/core/problems';
import { checkOptions } from '../../../constructs/storage/options/check';
import { renderOptions } from '../../../constructs/storage/options/render';
import { SAMPLES } from '../fixtures/option-samples';

function faults(options: any, type: 'cifs' | 'smb3' = 'cifs') {
  const problems = new Problems();
  checkOptions(problems, options, type);
  return problems.messages;
}

test('each sample value passes, and so do the presets, alone and together', () => {
  const singles = SAMPLES.flatMap(([name, values]) => values.map((value) => ({ uid: 0, gid: 0, [name]: value })));
  const { nginxCache, continuouslyAvailable } = MountPresets;
  const all = [...singles, nginxCache, continuouslyAvailable, { ...nginxCache, ...continuouslyAvailable }];
  expect(all.flatMap((options) => faults(options))).toEqual([]);
});

test.each<[object, RegExp]>([
  [{ persistenthandles: true, resilienthandles: true }, /persistenthandles .* conflicts with resilienthandles/],
  [{ mfsymlinks: true, sfu: true }, /conflicts with sfu/],
  [{ multichannel: false, max_channels: 4 }, /conflicts with multichannel/],
  [{ seal: true, vers: '2.1' }, /seal .* needs SMB 3.0 or later, and vers is 2.1/],
  [{ resilienthandles: true, vers: '2.0' }, /needs SMB 2.1/],
  [{ nounix: false, vers: '3.0' }, /Unix extensions that SMB 3.0 lacks/],
  [{ forceuid: true }, /does nothing without uid/],
  [{ echo_interval: Duration.seconds(601) }, /601s, which is out of range. Use 1s to 10m/],
  [{ echo_interval: Duration.millis(1500) }, /whole seconds/],
  [{ echo_interval: 5 }, /not a Duration/],
  [{ bsize: Size.kibibytes(8) }, /16k to 16m/],
  [{ max_credits: 19 }, /20 to 60000/],
  [{ file_mode: 0o660 }, /octal string/],
  [{ file_mode: '660' }, /octal string/],
  [{ vers: 3 }, /Use one of '1.0'/],
  [{ uid: 'www-data,noperm' }, /uid is 'www-data,noperm'/],
  [{ iocharset: 'utf8 0 0\n' }, /iocharset/],
  [{ noperm: 'yes' }, /Use one of true, false/],
  [{ 'x-systemd.after': 'a.service' }, /not a list/],
  [{ nosharesock: false }, /old password/],
  [{ sec: 'ntlm' }, /Use sec: 'ntlmssp'/],
  [{ sec: 'ntlmi' }, /Use sec: 'ntlmsspi'/],
  [{ directio: true }, /Use cache: 'none'/],
  [{ perm: true }, /Write noperm: false/],
  [{ fileMode: '0660' }, /Write file_mode/],
  [{ constructor: true }, /is not an option/],
  [{ password: 'hunter2' }, /^password is '\(set\)'.* credentials/],
])('%p is refused with a remedy', (options, message) => {
  expect(faults(options)).toEqual([expect.stringMatching(message)]);
});

test('the type smb3 refuses old dialects', () => {
  expect(faults({ vers: '2.0' }, 'smb3')).toEqual([expect.stringContaining('smb3 does not speak')]);
});

test('options that the kernel would undo are written last, whatever their order in the code', () => {
  const options = { sign: true, sec: 'ntlmssp', acregmax: Duration.seconds(9), actimeo: Duration.seconds(2) } as const;
  expect(renderOptions(options)).toEqual(['sec=ntlmssp', 'sign', 'actimeo=2', 'acregmax=9']);
  expect(renderOptions({ noexec: false, user: true })).toEqual(['user', 'exec']);
});

test('false writes the opposite or nothing, and undefined takes an option away', () => {
  expect(renderOptions({ noperm: false, seal: false, user: false, uid: undefined })).toEqual(['perm']);
});
