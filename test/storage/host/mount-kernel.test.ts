import { join, relative } from 'node:path';
import { SURVEY_SCRIPTS } from '../../../cli/hosts/readings/readings';
import { MountPresets } from '../../../constructs';
import { ROOT, synth } from '../../support/stack';
import { runAsDriver } from '../../support/driver-shell';
import { mountWith, triggerLines } from '../fixtures/offline';

// The lab has one kernel. kernel-modules.drill.ts takes a module from it for real.
const LIBRARIES = ['storage/host/system.sh', 'storage/host/mount-kernel.sh'];
const LINES = triggerLines(synth(mountWith({ options: MountPresets.nginxCache })), /^setting (fstabEntry|options) /);

function linesFor(release: string, lacking = '') {
  const script = `uname() { echo ${release}; }; lacks_module() { [[ $1 == '${lacking}' ]]; }; for_this_kernel "$(setting line)"`;
  return LINES.map((line) => runAsDriver(LIBRARIES, script, { SETTING_line: line, SETTING_options: LINES[1]! }).stdout);
}

test('a current kernel gets every option', () => {
  expect(LINES).toEqual(Array(2).fill(expect.stringMatching(/,iocharset=utf8.*,closetimeo=0/)));
  expect(linesFor('6.1.0-50-amd64')).toEqual(LINES);
});

test('Linux 5.15 does not get closetimeo=0', () => {
  expect(linesFor('5.15.0-130-generic')).toEqual(LINES.map((line) => line.replace(',closetimeo=0', '')));
});

test('a kernel without nls_utf8 does not get iocharset=utf8', () => {
  expect(linesFor('6.8.0-1021-aws', 'nls_utf8')).toEqual(LINES.map((line) => line.replace(',iocharset=utf8', '')));
});

test("doctor's trial mount leaves out the same options", () => {
  const script = `lacks_module() { [[ $1 == nls_utf8 ]]; }; uname() { echo 5.15.0; }; bounded() { printf '%s\\n' "$@"; }
    try_login cifs //192.0.2.31/cache vers=3.1.1,iocharset=utf8,closetimeo=0,nosharesock`;
  const libraries = SURVEY_SCRIPTS.map((path) => relative(join(ROOT, 'constructs'), path));
  expect(runAsDriver(libraries, script).stdout).toContain('\n//192.0.2.31/cache\nvers=3.1.1,nosharesock\n');
});

test.each([
  ['builtin nls_example', false],
  ['insmod /etc/passwd ', false],
  ['insmod /etc/passwd \ninsmod /lib/modules/deleted.ko ', true],
  ['install /bin/false ', true],
  ['install /sbin/modprobe --ignore-install nls_example', false],
  ['', true],
])('where modprobe says %j, that a module is lacking is %s', (ANSWER, lacking) => {
  const script = `systemd-detect-virt() { false; }; modprobe() { [[ $ANSWER ]] && echo "$ANSWER"; }
    lacks_module nls_example && echo true || echo false`;
  expect(runAsDriver(LIBRARIES, script, { ANSWER }).stdout).toBe(`${lacking}\n`);
});
