/** What can be done to one host. */
import { type DebianRelease, type HostName, hosts, type LabHost, type SpareName } from './inventory';
import { createDisk, findDisk, removeDisk } from './machine/disk';
import { packageRepository } from './machine/images';
import { ensureKeys } from './machine/keys';
import { withLock } from './machine/locks';
import { changeLink, ensureNetwork } from './machine/network';
import { bootId, isRunning, powerOff, powerOn, waitUntilBooted } from './machine/power';
import { disconnect, sshCommand } from './machine/ssh';
import { prepareWorkstation } from './machine/workstation';
import { withProgress } from './support/progress';
import { run, runAttached, type RunOptions, type RunResult } from './support/run';

const DEFAULT_RELEASE: DebianRelease = 13;
const SSH_FAILED = 255;

export interface ReleaseOptions {
  /** @default - the release that the host has, else the lab's, else 13 */
  readonly release?: DebianRelease;
}

/** Boots a host, which is created if need be, and waits for it. A cut host is healed. */
export function start(name: HostName, { release }: ReleaseOptions = {}): Promise<void> {
  return withLock(name, async () => {
    const present = findDisk(hosts[name])?.release;
    if (release && present && release !== present) {
      throw new Error(
        `${name} has Debian ${present}. For a blank disk: npm run lab -- reset ${name} --release ${release}`,
      );
    }
    await boot(hosts[name], release);
  });
}

/** Pulls the plug. The disk is kept. */
export function stop(name: HostName): Promise<void> {
  return withLock(name, () => powerOff(hosts[name]));
}

/** Boots a host from a blank disk. Its SSH host key stays the same. */
export function reset(name: HostName, options: ReleaseOptions = {}): Promise<void> {
  return withLock(name, async () => {
    const release = options.release ?? findDisk(hosts[name])?.release;
    await discard(hosts[name]);
    await boot(hosts[name], release);
  });
}

/** Stops a spare and deletes its disk. */
export function remove(name: SpareName): Promise<void> {
  return withLock(name, () => discard(hosts[name]));
}

/** Shuts a host down in good order, and waits until it is back. */
export function reboot(name: HostName): Promise<void> {
  return withLock(name, async () => {
    const host = running(name);
    const previousBoot = await bootId(host);
    if (previousBoot === undefined)
      throw new Error(`${name} does not answer. If it is cut: npm run lab -- heal ${name}`);
    await withProgress(`Rebooting ${name}`, async () => {
      await ssh(name, 'systemctl reboot', { timeout: 30_000 });
      await disconnect(host);
      await waitUntilBooted(host, previousBoot);
    });
  });
}

/** Drops a host's packets silently, those of SSH too. */
export async function cut(name: HostName): Promise<void> {
  await disconnect(running(name));
  await changeLink(hosts[name], 'cut');
}

export async function heal(name: HostName): Promise<void> {
  // Safe in a test's clean-up: a host that is off will be healed as it starts.
  if (isRunning(hosts[name])) await changeLink(hosts[name], 'heal');
}

/** Runs one shell string as root. As with ssh itself, status 255 means that the host was not reached. */
export async function ssh(name: HostName, command: string, options: RunOptions = {}): Promise<RunResult> {
  if (!isRunning(hosts[name])) return { status: SSH_FAILED, stdout: '', stderr: `${notRunning(name)}\n` };
  return run(sshCommand(hosts[name], command), options);
}

/** As `ssh`, but on our own standard streams. */
export async function sshAttached(name: HostName, command: string): Promise<number> {
  return runAttached(sshCommand(running(name), command));
}

async function boot(host: LabHost, release?: DebianRelease): Promise<void> {
  await prepareWorkstation();
  await ensureKeys();
  await ensureNetwork();
  await changeLink(host, 'heal');
  if (isRunning(host)) return waitUntilBooted(host);

  const disk =
    findDisk(host) ?? (await createDisk(host, release ?? findDisk(hosts.origin)?.release ?? DEFAULT_RELEASE));
  const repository = await packageRepository(disk.image);
  await withProgress(`Booting ${host.name}`, async () => {
    await powerOn(host, disk, repository);
    await waitUntilBooted(host);
  });
}

async function discard(host: LabHost): Promise<void> {
  await powerOff(host);
  await removeDisk(host);
}

function running(name: HostName): LabHost {
  if (!isRunning(hosts[name])) throw new Error(notRunning(name));
  return hosts[name];
}

function notRunning(name: HostName): string {
  return `${name} is not running. To boot it: npm run lab -- start ${name}`;
}
