import { join } from 'node:path';
import { PREFIX, shellQuote, WORKSTATION_SCRIPTS } from '../../constructs/internal';
import { type ProcessOptions, type ProcessResult, runProcess } from './process';
import { findStackFolder, type StackOptions } from './stack-folder';
import { type DeployedHost, hostsInState, recordInState, type StateRecord } from './state';
import { terraform, terraformOrThrow } from './terraform';
import { environmentOf, skippedAmong, visit } from './visit';

export const NO_HOSTS =
  "this stack's state has no hosts. If the cluster exists, this checkout lacks its state: use the same backend, " +
  'or the terraform.*.tfstate of the checkout that made it. astro-cluster check asks the hosts.';

export interface RunOptions extends Omit<ProcessOptions, 'cwd' | 'env'> {
  /** The script's `$1` and so on. They are no process's arguments on either machine. */
  readonly args?: readonly string[];
}

/** What Terraform's state says was deployed, and the means to reach it. */
export class DeployedStack {
  static async load(options: StackOptions): Promise<DeployedStack> {
    const folder = await findStackFolder(options);
    const state = await pullState(folder);
    const hosts = hostsInState(state);
    if (hosts.length === 0) throw new Error(NO_HOSTS);
    return new DeployedStack(folder, hosts, recordInState(state));
  }

  private constructor(
    readonly folder: string,
    readonly hosts: readonly DeployedHost[],
    readonly record: StateRecord,
  ) {}

  /** Waits for a deploy that is under way, and returns the stack as that has left it. */
  async afterAnyDeploy(lockTimeout: string): Promise<DeployedStack> {
    // Terraform has no command that only waits for the lock. `untaint` takes it, and then finds nothing to do.
    const nothing = `terraform_data.${PREFIX}lock`;
    await terraformOrThrow(this.folder, [
      'untaint',
      '-no-color',
      '-allow-missing',
      `-lock-timeout=${lockTimeout}`,
      nothing,
    ]);
    return DeployedStack.load({ dir: this.folder });
  }

  /** Runs the text of a bash script as root. An unreachable host gives status 1, and the reason in `stderr`. */
  run(host: DeployedHost, script: string, { args = [], ...options }: RunOptions = {}): Promise<ProcessResult> {
    const { args: bashArgs, env } = asRootOn(host, `set -- ${args.map(shellQuote).join(' ')}\n${script}`);
    return runProcess('bash', bashArgs, { ...options, env });
  }

  /** Sends the deployed triggers to the applier again, as Terraform's provisioner did. */
  revisit(host: DeployedHost, action: 'apply' | 'drift', options: ProcessOptions = {}): Promise<ProcessResult> {
    return visit(this.folder, host, action, {
      ...options,
      env: { ...skippedAmong(this.hosts), ASTRO_CLUSTER_REPAIRING: 'yes' },
    });
  }
}

/** Most folders need no `terraform init`. */
export async function pullState(folder: string): Promise<string> {
  const { status, stdout } = await terraform(folder, ['state', 'pull']);
  if (status === 0) return stdout;
  await terraformOrThrow(folder, ['init', '-input=false', '-no-color']);
  return terraformOrThrow(folder, ['state', 'pull', '-no-color']);
}

/** What to start a local bash with. */
export interface Launch {
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
}

export function asRootOn(host: DeployedHost, script: string): Launch {
  return { args: [join(WORKSTATION_SCRIPTS, 'run.sh')], env: { ...environmentOf(host), ASTRO_CLUSTER_SCRIPT: script } };
}
