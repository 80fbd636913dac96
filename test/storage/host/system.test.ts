import { runAsDriver } from '../../support/driver-shell';

const LIBRARIES = [
  'deploy/host/distributions.sh',
  'storage/host/system.sh',
  'storage/clustered-share/host/ctdb-releases.sh',
];
const policy = (installed: string, candidate: string) => `ctdb:\n  Installed: ${installed}\n  Candidate: ${candidate}`;

test.each([
  ['ubuntu-22.04', '', 'this host has 4.15.'],
  ['ubuntu-22.04', policy('(none)', '2:4.15.13+dfsg-0ubuntu1.6'), 'this host has 4.15.13'],
  ['ubuntu-22.04', policy('2:4.15.13+dfsg-0ubuntu1.6', '2:4.19.5-1'), 'this host has 4.15.13'],
  ['ubuntu-22.04', policy('(none)', '2:4.19.5-1'), ''],
  ['ubuntu-24.04', policy('(none)', '(none)'), ''],
  ['debian-12', '', ''],
  ['debian-13', '', ''],
])("CTDB's age on %s is known before it is installed, where apt says %j", (SYSTEM, POLICY, refusal) => {
  const { stderr } = runAsDriver(LIBRARIES, 'apt-cache() { echo "$POLICY"; }; refuse_old_ctdb', { SYSTEM, POLICY });
  expect(stderr).toEqual(refusal && expect.stringContaining(refusal));
});

test.each([
  ['SSH-2.0-OpenSSH_9.2p1 Debian-2+deb12u7', /^$/],
  ['SSH-2.0-OpenSSH_9.2p1', /^$/],
  ['SSH-2.0-OpenSSH_10.0p2 Debian-7', /ERROR.* 192.0.2.2 runs debian-13/],
  ['SSH-2.0-OpenSSH_9.6p1 Ubuntu-3ubuntu13.11', /ERROR.* 192.0.2.2 runs ubuntu-24.04/],
  ['SSH-2.0-dropbear_2022.83', /^host: cannot tell whether 192.0.2.2/],
])('a Debian 12 host judges another by the greeting %j', (GREETING, verdict) => {
  const script = `has_joined() { false; }; other_members() { echo 192.0.2.2; }; ss() { :; }
    timeout() { echo "$GREETING"; }; refuse_mixed_releases`;
  const { stdout, stderr } = runAsDriver(LIBRARIES, script, { SYSTEM: 'debian-12', GREETING });
  expect(stdout + stderr).toMatch(verdict);
});
