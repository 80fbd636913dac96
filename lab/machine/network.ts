import { once } from 'node:events';
import { createServer, isIPv6 } from 'node:net';
import { join } from 'node:path';
import { allHosts, bridgeAddress, bridgeIpv6Address, floating, type LabHost, paths, subnet } from '../inventory';
import { Daemon } from '../support/daemon';
import { asRoot, runScript, scriptPath } from '../support/root';
import { type Command, run, type RunOptions, type RunResult } from '../support/run';
import { withLock } from './locks';

const NAMESPACE = 'astro-cluster-lab';
const FORWARDER_DIRECTORY = join(paths.runState, 'forwarder');
const forwarder = new Daemon(FORWARDER_DIRECTORY);

interface Forward {
  readonly port: number;
  readonly target: string;
}

/** Makes the namespace and forwards the ports, as far as that is not so already. */
export function ensureNetwork(): Promise<void> {
  return withLock('network', async () => {
    const addresses = allHosts.map((host) => host.address).join(', ');
    if (!forwarder.running) await Promise.all(forwards().map(({ port }) => assertFree(port)));
    await changeNetwork('create', withPrefixLength(bridgeAddress), withPrefixLength(bridgeIpv6Address), addresses);
    if (forwarder.running) return;
    const rules = forwards().map(({ port, target }) => `${port}=${target}`);
    await forwarder.start([scriptPath('forward-ports.sh'), NAMESPACE, FORWARDER_DIRECTORY, ...rules]);
  });
}

export function removeNetwork(): Promise<void> {
  return withLock('network', async () => {
    await forwarder.kill();
    await changeNetwork('delete');
  });
}

export function changeLink(host: LabHost, change: 'cut' | 'heal' | 'unplug'): Promise<void> {
  return changeNetwork(change, linkName(host));
}

export async function isCut(host: LabHost): Promise<boolean> {
  const { stdout } = await runInLab(['nft', 'list', 'set', 'bridge', 'lab', 'cut']);
  return stdout.includes(`"${linkName(host)}"`);
}

/** Runs a program of the workstation as root inside the lab's network, where it reaches hosts by their addresses. */
export function runInLab(command: Command, options: RunOptions = {}): Promise<RunResult> {
  return run(commandInLab(command), options);
}

/** What `runInLab` runs, for callers that spawn it themselves. */
export function commandInLab(command: Command): Command {
  return asRoot(inNamespace(command));
}

/** The name of the host's port on the bridge. nspawn dictates this form. */
export function linkName(host: LabHost): string {
  return `vb-${host.name}`;
}

export function withPrefixLength(address: string): string {
  return isIPv6(address) ? `${address}/64` : subnet.replace(/^[^/]+/, address);
}

/** The same command, moved into the lab's network. It needs root. */
export function inNamespace(command: Command): Command {
  return ['nsenter', `--net=/run/netns/${NAMESPACE}`, '--', ...command];
}

function changeNetwork(...args: string[]): Promise<void> {
  return runScript('network.sh', NAMESPACE, ...args);
}

function forwards(): Forward[] {
  const endpoints: readonly Partial<LabHost>[] = [...allHosts, floating];
  return endpoints
    .flatMap(({ address, sshPort, httpPort, httpsPort }) => [
      { port: sshPort, target: `${address}:22` },
      { port: httpPort, target: `${address}:80` },
      { port: httpsPort, target: `${address}:443` },
    ])
    .filter((forward): forward is Forward => forward.port !== undefined);
}

async function assertFree(port: number): Promise<void> {
  const server = createServer().listen(port, '127.0.0.1');
  await once(server, 'listening').catch((cause: unknown) => {
    throw new Error(`The lab needs port ${port} on 127.0.0.1. End the program or other lab that has it.`, { cause });
  });
  await once(server.close(), 'close');
}
