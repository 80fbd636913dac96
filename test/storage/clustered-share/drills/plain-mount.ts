import { CifsMount } from '../../../../constructs';
import { cut, heal, shareAddress, start, stop } from '../../../../lab';
import { report } from '../../../cluster/traffic';
import { labHost, sh } from '../../../support/lab';
import type { TestStack } from '../../../support/stack';
import { eventually } from '../../../support/wait';
import { secretIn } from '../../fixtures/secret-in';
import {
  addressHolder,
  CLIENT,
  clusteredShare,
  type Member,
  onAll,
  PATIENCE_MS,
  untilAllAreHealthy,
} from '../lab-share';

const MOUNT_POINT = '/srv/files';

const write = () => sh(CLIENT, `dd if=/etc/hostname of=${MOUNT_POINT}/page conv=fsync status=none`);
/** How often a peer has reset one of the client's connections. */
const resets = async () => Number(await sh(CLIENT, `awk '/^Tcp: [0-9]/ { print $9 }' /proc/net/snmp`));

const service = (verb: string) => (member: Member) => sh(member, `systemctl ${verb} ctdb`);

/** With the kernel's own options, a client gives a silent server up after three minutes. Only CTDB can end that sooner. */
export function plainMountDrills(stack: TestStack) {
  beforeAll(() =>
    stack.deploy((scope) => {
      const { share } = clusteredShare(scope, { password: secretIn(stack, 'first-password') });
      new CifsMount(scope, 'files', { hosts: [labHost(scope, CLIENT)], share, mountPoint: MOUNT_POINT });
    }),
  );

  test('the serving host hands the address over, and resets the connection', async () => {
    await eventually(write, PATIENCE_MS);
    const holder = await addressHolder();
    const startedAt = Date.now();
    await sh(holder, 'ctdb disable');
    await eventually(() => sh(holder, "journalctl -u ctdb | grep 'Killed 1/1 TCP connections'"));
    await eventually(write, PATIENCE_MS);
    report(`a synced write ended after ${((Date.now() - startedAt) / 1000).toFixed(1)} s`);
    await sh(holder, 'ctdb enable');
  });

  test.each([
    ['stops CTDB', service('stop'), service('start')],
    ['loses power', stop, start],
    ['is cut off', cut, heal],
  ])('the serving host %s while it owes the client an answer', async (_, fail, mend) => {
    await untilAllAreHealthy();
    await eventually(write, PATIENCE_MS);
    const victim = await addressHolder();
    // The hard case: the client has nothing to send again, so it would not meet the next host by itself.
    const server = /pid=(\d+)/.exec(await sh(victim, `ss -Htnp state established src ${shareAddress}:445`))![1];
    await sh(victim, `kill -STOP ${server}`);
    const before = await resets();
    const waiting = eventually(write, PATIENCE_MS);
    await eventually(() => sh(victim, `ss -Htn state established src ${shareAddress}:445 | grep '^[1-9]'`));

    const failedAt = Date.now();
    const failing = fail(victim);
    await waiting;
    report(`a synced write ended after ${((Date.now() - failedAt) / 1000).toFixed(1)} s`);
    await failing;

    expect(await resets()).toBeGreaterThan(before);
    await mend(victim);
    await sh(victim, 'if systemctl -q is-active smbd; then systemctl kill --signal CONT smbd; fi');
    await untilAllAreHealthy();
    // A host that is cut off does fail to send to the other two. What counts is what it sends to clients.
    const complaints = `journalctl -u ctdb | grep -E 'Failed (sendto|to send|to kill)|failed to execute' |
    grep -v 'control to node'; true`;
    expect(await onAll(complaints)).toEqual(['', '', '']);
  });
}
