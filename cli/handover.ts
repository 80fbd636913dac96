import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { Command, Option } from 'commander';
import { repositoryOf } from '../builder';
import { PUBLISHING, type SettingsOf, type SiteDescription } from '../constructs/internal';
import { mapConcurrently } from './hosts/concurrency';
import { DeployedStack } from './stack/deployed-stack';
import { chooseOrigins } from './stack/origins';
import { outputOf } from './stack/process';
import { type StackOptions, withStackOptions } from './stack/stack-folder';
import type { DeployedHost } from './stack/state';
import { packLibrary } from './init/packages';
import { type ForgeName, FORGES, siteWorkflowFile } from './init/workflow';
import { SITE_FILE, type SiteFile, type SiteHost } from './publishing/site-file';

interface HandoverOptions extends StackOptions {
  readonly to?: string;
  readonly ci?: ForgeName;
}

interface DeployedGate {
  readonly host: DeployedHost;
  readonly gate: SettingsOf<typeof PUBLISHING>;
}

/** The keys that sshd really offers, the best first. */
const PRINT_HOST_KEY = `sshd -T -C user=root,host=h,addr=192.0.2.1 | sed -n 's/^hostkey //p' |
  while read -r file; do ssh-keygen -y -f "$file" </dev/null 2>/dev/null; done | cut -d ' ' -f 1,2 |
  sed 's/^ssh-ed25519/1 &/; s/^ecdsa/2 &/; s/^ssh-rsa/3 &/' | sort | sed -n '1s/^. //p'`;

export function handoverCommand(): Command {
  return withStackOptions(new Command('handover'))
    .summary("make the file that a site's publishers need")
    .description(
      `Prints ${SITE_FILE}, which belongs in the site's folder. It names the hosts and pins their keys, and has no secret.`,
    )
    .argument('[origin]', 'its construct id; may be left out if the stack has only one')
    .option('--to <folder>', "write it into the site's folder")
    .addOption(
      new Option('--ci <service>', "with --to, also write a workflow into the site's repository").choices(FORGES),
    )
    .action(handOver);
}

async function handOver(id: string | undefined, options: HandoverOptions): Promise<void> {
  const { to, ci } = options;
  if (to !== undefined && !existsSync(to)) throw new Error(`there is no folder ${to}.`);
  const repository = to && repositoryOf(resolve(to));
  if (ci && !repository) throw new Error("--ci needs --to, with a folder that is in the site's git repository.");

  const stack = await DeployedStack.load(options);
  const [{ id: site, name } = { id: '', name: '' }] = chooseOrigins(stack.hosts, id ? [id] : [], 'an origin');
  const gates = stack.hosts.flatMap((host) =>
    PUBLISHING.among(host.parts).flatMap((gate) => (gate.origin === name ? { host, gate } : [])),
  );
  const [first] = gates;
  if (!first) throw new Error(`${site} has no publishers. List their public keys in its prop publishers, and deploy.`);
  const hostsIn = (role: string): Promise<SiteHost[]> =>
    mapConcurrently(
      gates.filter(({ host }) => host.role === role),
      (each) => siteHostOf(stack, each),
    );
  const file: SiteFile = { site, origins: await hostsIn('origin'), nodes: await hostsIn('web') };
  const text = `${JSON.stringify(file, undefined, 2)}\n`;
  if (to === undefined) return void process.stdout.write(text);
  write(join(to, SITE_FILE), text);
  if (ci && repository) await writeWorkflow(ci, repository, resolve(to), first);
}

async function siteHostOf(stack: DeployedStack, { host, gate }: DeployedGate): Promise<SiteHost> {
  const { ASTRO_CLUSTER_SSH_ADDRESS: alias = '', ASTRO_CLUSTER_SSH_PORT: given, ...connection } = host.connection;
  // The app may know the host by a name that only the owner's ~/.ssh/config has.
  const config = await outputOf('ssh', ['-G', ...(given ? ['-p', given] : []), '--', alias]);
  const [address = alias, port, jump] = ['hostname', 'port', 'proxyjump'].map(
    (key) => new RegExp(`^${key} (.*)`, 'm').exec(config)?.[1],
  );
  const through = connection.ASTRO_CLUSTER_JUMP_ADDRESS ?? jump;
  if (through)
    console.error(
      `warning: you reach ${host.name} through ${through}. Publishers need their own way to ${address}, such as a ProxyJump.`,
    );
  const hostKey = connection.ASTRO_CLUSTER_SSH_HOST_KEY?.split(/\s+/, 2).join(' ') ?? (await hostKeyOf(stack, host));
  return {
    name: host.name,
    address,
    port: Number(port),
    user: gate.account,
    hostKey,
    ...(gate.preview_unit && { previews: true }),
  };
}

async function hostKeyOf(stack: DeployedStack, host: DeployedHost): Promise<string> {
  const { stdout, stderr } = await stack.run(host, PRINT_HOST_KEY, { timeoutMs: 120_000 });
  if (!stdout.trim())
    throw new Error(`the host key of ${host.name} cannot be read. Give it as that Host's hostKey.\n${stderr.trim()}`);
  return stdout.trim();
}

async function writeWorkflow(
  forge: ForgeName,
  repository: string,
  folder: string,
  { host, gate }: DeployedGate,
): Promise<void> {
  const { buildSecrets } = JSON.parse(host.triggers[`${gate.folder}/site.json`] ?? '{}') as SiteDescription;
  const { path, text, command } = siteWorkflowFile(forge, repository, folder, buildSecrets);
  if (existsSync(path)) console.log(`Left ${path} as it is. Delete it to get a new one.`);
  else write(path, text);
  if (forge === 'gitlab') console.log('Add this line to .gitlab-ci.yml: include: .gitlab/publish.yml');
  renameSync(await packLibrary(dirname(command)), command);
  console.log(`Wrote ${command}`);
}

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  console.log(`Wrote ${path}`);
}
