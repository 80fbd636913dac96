import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { Duration, ExternalOrigin, WebCluster } from '../../../../constructs';
import { bridgeAddress, commandInLab, cut, domain, heal, start, stop } from '../../../../lab';
import { get, newId } from '../../../cluster/lab-cluster';
import { report, Traffic, withoutFailures, withResponsesInFlight } from '../../../cluster/traffic';
import { labHost, sh } from '../../../support/lab';
import type { Build, TestStack } from '../../../support/stack';
import { eventually } from '../../../support/wait';
import { secretIn } from '../../fixtures/secret-in';
import {
  addressHolder,
  CLIENT,
  clusteredShare,
  DIRECTORY,
  type Member,
  MEMBERS,
  onAll,
  PATIENCE_MS,
} from '../lab-share';
import { untilAllAreHealthy } from '../lab-share';

const ORIGIN_PORT = 8106;
const MOUNT_POINT = '/srv/astro-cluster/ha-web/share';

const cluster =
  (stack: TestStack, password: string, headers = {}): Build =>
  (scope) => {
    const { share } = clusteredShare(scope, { password: secretIn(stack, password), deleteDataOnRemoval: true });
    // An emulated guest on a busy machine can need this long for its first mount.
    const mountOptions = { 'x-systemd.mount-timeout': Duration.seconds(90) };
    new WebCluster(scope, 'web', { hosts: [labHost(scope, CLIENT)], share, mountOptions }).addSite('blog', {
      domains: [domain],
      headers,
      origin: new ExternalOrigin(scope, 'origin', { url: `http://${bridgeAddress}:${ORIGIN_PORT}` }),
    });
  };

const page = (id: string) => ({ path: `/${id}`, text: id });
/** Every other page is new, and so goes to the share. */
const visitors = () => new Traffic([CLIENT], (turn) => page(turn % 2 ? newId() : 'popular'));

/** Returns the file's checksum. */
const writeAndSync = (name: string) =>
  sh(
    CLIENT,
    `head -c 256K /dev/urandom > /run/${name} &&
     timeout 10 dd if=/run/${name} of=${MOUNT_POINT}/${name} bs=256K conv=fsync status=none && md5sum < /run/${name}`,
  );

const untilPagesReachTheShare = (member: Member) =>
  eventually(async () => {
    const id = newId();
    await get(CLIENT, page(id).path);
    await eventually(() => sh(member, `grep -rlF ${id} ${DIRECTORY}/brick/files`), 5000);
  }, PATIENCE_MS);

/** One story, which ends with a destroy. */
export function webNodeDrills(stack: TestStack) {
  let origin: ChildProcess | undefined;

  beforeAll(async () => {
    const [program, ...args] = commandInLab([
      process.execPath,
      join(__dirname, 'origin.mjs'),
      bridgeAddress,
      `${ORIGIN_PORT}`,
    ]);
    origin = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    await once(origin.stdout!, 'data');
    await stack.deploy(cluster(stack, 'first-password'));
  });

  afterAll(() => void origin?.stdin?.end());

  test.each([
    ['loses power', stop, start],
    ['is cut off', cut, heal],
  ])('the serving host %s under traffic: no request fails, no file is lost, and it rejoins', async (_, fail, mend) => {
    await untilAllAreHealthy();
    const victim = await addressHolder();
    const survivors = MEMBERS.filter((member) => member !== victim);
    const [before, during] = [`before-${newId()}`, `during-${newId()}`];
    await untilPagesReachTheShare(victim);

    await withoutFailures(visitors(), async () => {
      const sumBefore = await writeAndSync(before);
      let failedAt = 0;
      await withResponsesInFlight([CLIENT], () => {
        failedAt = Date.now();
        return fail(victim);
      });
      const sumDuring = await eventually(() => writeAndSync(during), PATIENCE_MS);
      report(`the mount was writable again after ${((Date.now() - failedAt) / 1000).toFixed(1)} s`);

      const readFromServer = `dd if=${MOUNT_POINT}/${before} iflag=direct bs=256K status=none | md5sum`;
      expect(await sh(CLIENT, readFromServer)).toBe(sumBefore);
      await untilPagesReachTheShare(await addressHolder(survivors));

      await mend(victim);
      await untilAllAreHealthy();
      await addressHolder();
      // Straight from the brick, since a read through the volume would heal the file.
      await eventually(async () => {
        for (const [name, sum] of Object.entries({ [before]: sumBefore, [during]: sumDuring })) {
          expect(await onAll(`md5sum < ${DIRECTORY}/brick/files/${name}`)).toEqual([sum, sum, sum]);
        }
      }, PATIENCE_MS);
    });
  });

  test('a deploy to the web node waits for a failover to end', async () => {
    const victim = await addressHolder();
    await cut(victim);
    try {
      await stack.deploy(cluster(stack, 'first-password', { 'X-Change': 'during a failover' }));
    } finally {
      await heal(victim);
    }
    await untilAllAreHealthy();
  });

  test('the password rotates under traffic', async () => {
    await withoutFailures(visitors(), () => stack.deploy(cluster(stack, 'second-password')));
    await untilPagesReachTheShare(MEMBERS[0]);
  });

  test('a destroy unmounts the share before it goes', async () => {
    await stack.destroy();
    expect(await sh(CLIENT, 'grep cifs /proc/mounts || true')).toBe('');
    await onAll(`test ! -e ${DIRECTORY}`);
  });
}
