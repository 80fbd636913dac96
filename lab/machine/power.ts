import type { LabHost } from '../inventory';
import { Daemon } from '../support/daemon';
import { runScript, scriptPath } from '../support/root';
import { type Command, run } from '../support/run';
import { waitFor } from '../support/wait';
import { type Disk, hostDirectory } from './disk';
import { changeLink, inNamespace, linkName } from './network';
import { disconnect, sshCommand } from './ssh';

const CGROUP = 'astro-cluster-lab';
const BOOT_SECONDS = 300;

export function isRunning(host: LabHost): boolean {
  return daemonOf(host).running;
}

export async function powerOn(host: LabHost, disk: Disk, repository: string): Promise<void> {
  // A host that crashed or powered itself off has left its link and its connection behind.
  await powerOff(host);
  const storage = [disk.directory, disk.image, repository];
  const command: Command =
    host.kind === 'guest'
      ? [scriptPath('run-guest.sh'), host.name, linkName(host), ...storage]
      : [scriptPath('run-container.sh'), host.name, `${CGROUP}/${host.name}`, ...storage];
  await daemonOf(host).start(inNamespace(command));
}

export async function powerOff(host: LabHost): Promise<void> {
  await disconnect(host);
  // The link goes first, or the kernel would politely close a container's connections.
  await changeLink(host, 'unplug');
  await daemonOf(host).kill();
}

/** Differs from one boot to the next. Undefined while the host does not answer. */
export async function bootId(host: LabHost): Promise<string | undefined> {
  const { status, stdout } = await run(sshCommand(host, 'cat /proc/sys/kernel/random/boot_id'), { timeout: 20_000 });
  if (status === 0) return stdout.trim();
  await disconnect(host);
  return undefined;
}

/** Waits until the host takes logins, in another boot than the given one, and its services have started. */
export async function waitUntilBooted(host: LabHost, previousBoot?: string): Promise<void> {
  await waitFor(`${host.name} to take an SSH login`, BOOT_SECONDS, async () => {
    if (!isRunning(host)) throw new Error(`${host.name} stopped while booting:\n${daemonOf(host).lastWords}`);
    const boot = await bootId(host);
    return boot !== undefined && boot !== previousBoot;
  });
  // A unit that fails or hangs is for the caller to find: the host itself is up.
  await run(sshCommand(host, 'systemctl is-system-running --wait'), { timeout: 120_000 });
}

/** To be called once all containers are off. */
export function removeCgroups(): Promise<void> {
  return runScript('remove-cgroup.sh', CGROUP);
}

function daemonOf(host: LabHost): Daemon {
  return new Daemon(hostDirectory(host));
}
